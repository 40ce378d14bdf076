/* TCP-LP (Kuzmanovic and Knightly, 2003), as Gong's thesis describes it, with
 * the RTT in place of the one-way delay. It is Reno that backs off early. */
#include "range.h"

#define THRESHOLD_PERCENT 15
#define INFERENCE_RTTS 3
#define INFINITE_SSTHRESH 0x7fffffff

struct state {
	struct range range;
	__u32 smoothed;      /* the RTT, averaged with a gain of 1/8 */
	__u32 round_end;     /* the last early congestion signal shows its effect once this is acknowledged */
	__u64 inference_end; /* the window does not grow until this time */
};

HOOK(void, lp_init) { ca->round_end = tp->snd_una; }

HOOK(void, lp_sample)
{
	__u32 rtt = usable_rtt(tp, (struct ack_sample *)args[1]);

	if (!rtt)
		return;
	range_add(&ca->range, rtt);
	ca->smoothed = ca->smoothed ? (7 * (__u64)ca->smoothed + rtt) / 8 : rtt;
	/* The range means something only once the first slow start has filled the queue. */
	if (tp->snd_ssthresh >= INFINITE_SSTHRESH || !range_above(&ca->range, ca->smoothed, THRESHOLD_PERCENT)) {
		/* Keep round_end from falling half the sequence space behind, where it would compare as ahead. */
		if ((__s32)(tp->snd_una - ca->round_end) > 0)
			ca->round_end = tp->snd_una;
	} else if (round_ended(tp, &ca->round_end)) {
		/* A second signal soon after the first means that other traffic is there. */
		set_window(tp, tp->tcp_mstamp < ca->inference_end ? 1 : max(tp->snd_cwnd / 2, 1u));
		ca->inference_end = tp->tcp_mstamp + INFERENCE_RTTS * (__u64)ca->smoothed;
	}
}

HOOK(void, lp_grow)
{
	if (tp->tcp_mstamp >= ca->inference_end)
		grow(tp, args[2], 1);
}

HOOK(__u32, lp_ssthresh) { return halved(tp); }

HOOK(__u32, lp_undo) { return unreduced(tp); }

SEC(".struct_ops.link")
struct tcp_congestion_ops ops = {
	.name = "weir_lp",
	.flags = TCP_CONG_NON_RESTRICTED,
	.init = lp_init,
	.pkts_acked = lp_sample,
	.cong_avoid = lp_grow,
	.ssthresh = lp_ssthresh,
	.undo_cwnd = lp_undo,
};
