/* The sender of TCP Inigo: Shewmaker, "Network Congestion and Performance
 * Management" (2016), section 4.1. RTTs above a threshold take the place of
 * DCTCP's marks. On a connection with ECN it behaves as DCTCP's sender. */
#include "alpha.h"

#define LATE_PERCENT 17 /* the threshold, above the minimum RTT: equation 4.3 */
#define SUB_WINDOW 20   /* the most packets between two reductions of the window */
#define MIN_SAMPLES 8   /* RTT samples needed before they may end slow start */

struct state {
	struct alpha alpha;
	__u32 min_rtt, samples;
	__u32 acked; /* packets in this sub-window */
	__u32 owed;  /* the fraction of a packet that the window has yet to lose */
};

static __always_inline bool has_ecn(struct tcp_sock *tp) { return tp->ecn_flags & TCP_ECN_OK; }

HOOK(void, inigo_init) { alpha_start(&ca->alpha, tp, has_ecn(tp) ? ONE : 0); }

/* The first ECE ends slow start by itself, as the kernel then sets ssthresh. */
HOOK(void, inigo_ack)
{
	if (has_ecn(tp))
		alpha_count_ack(&ca->alpha, tp, args[1]);
}

/* Algorithms 1 to 3: count the late RTTs, and leave slow start once there are some. */
HOOK(void, inigo_sample)
{
	__s32 rtt = ((struct ack_sample *)args[1])->rtt_us;

	if (has_ecn(tp) || rtt <= 0)
		return;
	if (!ca->min_rtt || rtt < ca->min_rtt)
		ca->min_rtt = rtt;
	bool late = 100 * (__u64)rtt >= (100 + LATE_PERCENT) * (__u64)ca->min_rtt;

	alpha_count(&ca->alpha, tp, 1, late);

	if (ca->samples < MIN_SAMPLES)
		ca->samples++;
	if (ca->samples == MIN_SAMPLES && in_slow_start(tp)) {
		alpha_blend(&ca->alpha);
		if (ca->alpha.value)
			set_window(tp, alpha_reduced(&ca->alpha, tp));
	}
}

/* Algorithm 5: reduce the window after each sub-window. It counts packets and not ACKs, so that
 * delayed ACKs do not weaken it. It carries fractions over, so that a small alpha has an effect too. */
HOOK(void, inigo_grow)
{
	__u32 acked = args[2];

	if (has_ecn(tp) || in_slow_start(tp)) {
		grow(tp, acked, 1);
		return;
	}
	grow(tp, acked, 2);
	ca->acked += acked;
	if (ca->acked >= min(SUB_WINDOW, tp->snd_cwnd)) {
		__u64 owed = ca->owed + (__u64)ca->acked * ca->alpha.value / 2;
		__u32 cut = owed / ONE;

		set_window(tp, tp->snd_cwnd > cut + 2 ? tp->snd_cwnd - cut : 2);
		ca->owed = owed % ONE;
		ca->acked = 0;
	}
}

HOOK(__u32, inigo_ssthresh) { return has_ecn(tp) ? alpha_reduced(&ca->alpha, tp) : halved(tp); }

HOOK(__u32, inigo_undo) { return unreduced(tp); }

HALVE_ON_LOSS(inigo_state)

HOOK(void, inigo_event)
{
	if ((__u32)args[1] == CA_EVENT_LOSS)
		tp->snd_ssthresh = halved(tp);
}

SEC(".struct_ops.link")
struct tcp_congestion_ops ops = {
	.name = "weir_inigo",
	.flags = TCP_CONG_NON_RESTRICTED,
	.init = inigo_init,
	.in_ack_event = inigo_ack,
	.pkts_acked = inigo_sample,
	.cong_avoid = inigo_grow,
	.ssthresh = inigo_ssthresh,
	.undo_cwnd = inigo_undo,
	.set_state = inigo_state,
	.cwnd_event = inigo_event,
};
