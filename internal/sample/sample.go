// Package sample summarises and prints measurements.
package sample

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"time"
)

// Quantile is the least value that the share q of all do not exceed, or zero
// if there are none.
func Quantile[T cmp.Ordered](values []T, q float64) (value T) {
	if len(values) == 0 {
		return value
	}
	rank := int(math.Ceil(q * float64(len(values))))
	return slices.Sorted(slices.Values(values))[max(rank, 1)-1]
}

// Median is the middle value, or the lower of the two.
func Median[T cmp.Ordered](values []T) T { return Quantile(values, 0.5) }

// Time prints a measured time to three digits.
func Time(d time.Duration) string {
	switch {
	case d.Abs() >= time.Second:
		return Digits(d.Seconds()) + " s"
	case d.Abs() >= time.Millisecond:
		return Digits(d.Seconds()*1e3) + " ms"
	default:
		return Digits(d.Seconds()*1e6) + " µs"
	}
}

// Digits prints a number to three significant digits, or to its units if it has more.
func Digits(x float64) string {
	if x == 0 {
		return "0"
	}
	return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(math.Abs(x))))), 64)
}

// Wait lets d pass, unless ctx ends first.
func Wait(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
