/* The range of a connection's RTTs, in which TCP-LP and Nice place their thresholds. */
#pragma once
#include "tcp.h"

struct range {
	__u32 least, most;
};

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
