/* DCTCP's estimate of the extent of congestion: RFC 8257, section 3.3. */
#pragma once
#include "tcp.h"

struct alpha {
	__u32 value;           /* in units of 1/ONE */
	__u32 window_end;      /* the sequence number that ends the observation window */
	__u32 last_una;        /* snd_una at the previous ACK */
	__u32 seen, congested; /* the counts of this observation window */
};

static __always_inline void alpha_start(struct alpha *a, struct tcp_sock *tp, __u32 value)
{
	a->value = value;
	a->window_end = tp->snd_nxt;
	a->last_una = tp->snd_una;
}

/* alpha_blend moves the estimate towards this window's congested fraction, with a gain of 1/16. */
static __always_inline void alpha_blend(struct alpha *a)
{
	if (a->seen)
		a->value = (15 * (__u64)a->value + (__u64)a->congested * ONE / a->seen) / 16;
}

/* alpha_count adds an observation, and updates the estimate once per round trip. */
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

/* alpha_count_ack counts the bytes that an ACK covers. They count as congested if it has ECE. */
static __always_inline void alpha_count_ack(struct alpha *a, struct tcp_sock *tp, __u32 ack_flags)
{
	__u32 bytes = tp->snd_una - a->last_una;

	a->last_una = tp->snd_una;
	alpha_count(a, tp, bytes, ack_flags & CA_ACK_ECE);
}

/* penalised returns cwnd * (1 - penalty/2), and at least two packets. */
static __always_inline __u32 penalised(struct tcp_sock *tp, __u32 penalty)
{
	return max(tp->snd_cwnd - (__u32)((__u64)tp->snd_cwnd * penalty / (2 * ONE)), 2u);
}

static __always_inline __u32 alpha_reduced(struct alpha *a, struct tcp_sock *tp) { return penalised(tp, a->value); }

/* A loss must halve the window: section 3.5. The kernel calls ssthresh for marks and
 * losses alike, and only afterwards enters recovery, so this set_state hook corrects it. */
#define HALVE_ON_LOSS(name)                        \
	HOOK(void, name)                               \
	{                                              \
		if ((__u8)args[1] == TCP_CA_RECOVERY)      \
			tp->snd_ssthresh = halved(tp);         \
	}
