/* DCTCP's estimate of the extent of congestion: RFC 8257, section 3.3. */
#pragma once
#include "tcp.h"

struct alpha {
	__u32 value; /* of ONE */
	__u32 window_end, last_una;
	__u32 seen, congested; /* in this window */
};

static __always_inline void alpha_start(struct alpha *a, struct tcp_sock *tp, __u32 value)
{
	a->value = value;
	a->window_end = tp->snd_nxt;
	a->last_una = tp->snd_una;
}

/* alpha_blend moves the estimate towards the window's share, with a gain of 1/16. */
static __always_inline void alpha_blend(struct alpha *a)
{
	if (a->seen)
		a->value = (15 * (__u64)a->value + (__u64)a->congested * ONE / a->seen) / 16;
}

static __always_inline void alpha_count(struct alpha *a, struct tcp_sock *tp, __u32 amount, bool congested)
{
	a->seen += amount;
	if (congested)
		a->congested += amount;
	if (round_ended(tp, &a->window_end)) {
		alpha_blend(a);
		a->seen = a->congested = 0;
	}
}

/* alpha_count_ack counts the bytes that an ACK covers, as marked if it has ECE. */
static __always_inline void alpha_count_ack(struct alpha *a, struct tcp_sock *tp, __u32 ack_flags)
{
	__u32 bytes = tp->snd_una - a->last_una;

	a->last_una = tp->snd_una;
	alpha_count(a, tp, bytes, ack_flags & CA_ACK_ECE);
}

/* penalised is cwnd * (1 - penalty/2). */
static __always_inline __u32 penalised(struct tcp_sock *tp, __u32 penalty)
{
	return max(tp->snd_cwnd - (__u32)((__u64)tp->snd_cwnd * penalty / (2 * ONE)), 2u);
}

static __always_inline __u32 alpha_reduced(struct alpha *a, struct tcp_sock *tp) { return penalised(tp, a->value); }

/* The kernel asks for one threshold for marks and losses alike, and only then
 * says that it was a loss. That halves the window: section 3.5. */
#define HALVE_ON_LOSS(name)                        \
	HOOK(void, name)                               \
	{                                              \
		if ((__u8)args[1] == TCP_CA_RECOVERY)      \
			tp->snd_ssthresh = halved(tp);         \
	}
