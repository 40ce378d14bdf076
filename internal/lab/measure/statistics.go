package measure

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// Quantile returns the least value that a share q of the values do not exceed, or zero if there are none.
func Quantile[T cmp.Ordered](values []T, q float64) (value T) {
	if len(values) == 0 {
		return value
	}
	rank := int(math.Ceil(q * float64(len(values))))
	return slices.Sorted(slices.Values(values))[max(rank, 1)-1]
}

// Median returns the middle value, or the lower of the middle two.
func Median[T cmp.Ordered](values []T) T { return Quantile(values, 0.5) }

// Unlike those above, the following return NaN if there are no values, so that the metric is left out.

func percentile(values []float64, percent float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return Quantile(values, percent/100)
}

func sum(values []float64) (total float64) {
	if len(values) == 0 {
		return math.NaN()
	}
	for _, x := range values {
		total += x
	}
	return total
}

func mean(values []float64) float64 { return sum(values) / float64(len(values)) }

// jain is Jain's fairness index, which is 1 for equal shares, and 1/n if one of n has everything.
func jain(shares []float64) float64 {
	var squares float64
	for _, x := range shares {
		squares += x * x
	}
	total := sum(shares)
	return total * total / (float64(len(shares)) * squares)
}

// valuesOf returns a number for each item.
func valuesOf[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

// count returns the number of items that meet a condition.
func count[T any](items []T, condition func(T) bool) (n float64) {
	for _, item := range items {
		if condition(item) {
			n++
		}
	}
	return n
}

// filter returns the items that meet a condition.
func filter[T any](items []T, condition func(T) bool) (kept []T) {
	for _, item := range items {
		if condition(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// Milliseconds converts a time to the unit of the metrics.
func Milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }
