/* D2TCP's control law, which needs no socket: sections 3.2.1 and 3.2.3 of its paper. */
#pragma once
#include "logarithm.h"

/* imminence is d = Tc / D, from 1/2 to 2, where Tc is bytes_left / (3/4 window)
 * round trips. The window is in bytes, and the two times are in one unit.
 *
 * The paper gives d = 1 to a flow with no deadline, and defines d only while
 * bytes and time remain. Here d returns to 1 when either runs out. Later bytes have
 * no deadline. A late reply is of no use to the paper's applications, so it
 * should not take bandwidth from replies that can still be on time. */
static __always_inline __u32 imminence(__s64 bytes_left, __s64 time_left, __u64 window, __u32 rtt)
{
	if (bytes_left <= 0 || time_left <= 0)
		return ONE;
	/* Work with logarithms, because the products would overflow. */
	__s32 log_d = log_2(bytes_left) + log_2(4ULL * rtt) - log_2(3 * window) - log_2(time_left);

	if (log_d >= (__s32)ONE)
		return 2 * ONE;
	if (log_d <= -(__s32)ONE)
		return ONE / 2;
	return 2 * half_to_the(ONE - log_d);
}

/* gamma_corrected is the penalty p = alpha^d. It is exact wherever p equals DCTCP's alpha. */
static __always_inline __u32 gamma_corrected(__u32 alpha, __u32 d)
{
	if (d == ONE || alpha == 0 || alpha == ONE)
		return alpha;
	return half_to_the((__u64)(log_2(ONE) - log_2(alpha)) * d / ONE);
}
