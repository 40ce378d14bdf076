/* Logarithms and powers of two, in units of 1/ONE. These functions are global so
 * that the verifier walks each once, and not once for every path to it. */
#pragma once
#include "tcp.h"

#define LN_2 726817 /* of ONE */
#define SERIES_TERMS 8

/* log_2 is the logarithm of a whole number. That of 0 is taken to be 0. */
__noinline __s32 log_2(__u64 x)
{
	__u32 log = 63;

	for (int shift = 32; shift; shift /= 2) {
		if (!(x >> (64 - shift))) {
			x <<= shift;
			log -= shift;
		}
	}
	/* x is now from 1 to 2. Squaring doubles its logarithm, which brings up the next bit. */
	x >>= 32;
	for (__u32 unit = 1; unit < ONE; unit *= 2) {
		__u64 square = x * x, bit = square >> 63;

		x = square >> (31 + bit);
		log = 2 * log + bit;
	}
	return (__s32)log;
}

/* half_to_the is 2^-exponent. */
__noinline __u32 half_to_the(__u32 exponent)
{
	/* That is e^y, halved a whole number of times, with y small enough for a short series. */
	__u32 halvings = exponent / ONE + 1;
	__u64 y = (__u64)(ONE - exponent % ONE) * LN_2 / ONE, sum = ONE;

	for (__u64 term = SERIES_TERMS; term; term--)
		sum = ONE + sum * y / (term * ONE);
	return halvings < 32 ? (sum + (1ULL << halvings) / 2) >> halvings : 0;
}
