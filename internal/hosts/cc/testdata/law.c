/* Runs D2TCP's law on the numbers that law_test.go gives it. */
#include "../bpf/gamma.h"

struct call {
	__s64 bytes_left, time_left;
	__u64 window, rtt, alpha, d;
};

SEC("syscall") int run_imminence(struct call *c) { return imminence(c->bytes_left, c->time_left, c->window, c->rtt); }

SEC("syscall") int run_gamma(struct call *c) { return gamma_corrected(c->alpha, c->d); }
