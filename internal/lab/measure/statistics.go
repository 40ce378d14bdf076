// Package measure turns samples into metrics.
package measure

import (
	"cmp"
	"math"
	"slices"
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
