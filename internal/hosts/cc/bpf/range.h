/* The range of a connection's RTTs, in which TCP-LP and Nice place their thresholds. */
#pragma once
#include "tcp.h"

struct range {
	__u32 least, most;
};

/* usable_rtt returns an ACK's RTT sample, or 0 if it should be ignored. The ACK of a lone packet
 * may have waited for the receiver's delayed-ACK timer, which would widen the range for good. */
static __always_inline __u32 usable_rtt(struct tcp_sock *tp, struct ack_sample *sample)
{
	if (sample->rtt_us <= 0 || (sample->pkts_acked == 1 && !tp->packets_out))
		return 0;
	return sample->rtt_us;
}

static __always_inline void range_add(struct range *r, __u32 rtt)
{
	if (!r->least || rtt < r->least)
		r->least = rtt;
	r->most = max(r->most, rtt);
}

/* range_above reports whether a delay lies above that percentage of the range. */
static __always_inline bool range_above(struct range *r, __u32 delay, __u32 percent)
{
	return delay > r->least + (__u64)(r->most - r->least) * percent / 100;
}
