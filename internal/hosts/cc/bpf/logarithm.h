/* Logarithms and powers of two, in units of 1/ONE. These functions are global so
 * that the verifier walks each once, and not once for every path to it. */
#pragma once
#include "tcp.h"

#define LN_2 726817 /* in units of 1/ONE */
#define SERIES_TERMS 8

/* log_2 returns the base-2 logarithm of a whole number. It returns 0 for 0. */
__noinline __s32 log_2(__u64 x)
{
	__u32 log = 63;

	for (int shift = 32; shift; shift /= 2) {
		if (!(x >> (64 - shift))) {
			x <<= shift;
			log -= shift;
		}
	}
	/* x now stands for a number from 1 to 2. Squaring it doubles its logarithm, which reveals the next bit. */
	x >>= 32;
	for (__u32 unit = 1; unit < ONE; unit *= 2) {
		__u64 square = x * x;
		__u64 bit = square >> 63;

		x = square >> (31 + bit);
		log = 2 * log + bit;
	}
	return (__s32)log;
}

/* half_to_the is 2^-exponent. */
__noinline __u32 half_to_the(__u32 exponent)
{
	/* Write it as e^y / 2^halvings, with y small enough for a short Taylor series. */
	__u32 halvings = exponent / ONE + 1;
	__u64 y = (__u64)(ONE - exponent % ONE) * LN_2 / ONE;
	__u64 sum = ONE;

	for (__u64 term = SERIES_TERMS; term; term--)
		sum = ONE + sum * y / (term * ONE);
	return halvings < 32 ? (sum + (1ULL << halvings) / 2) >> halvings : 0;
}
