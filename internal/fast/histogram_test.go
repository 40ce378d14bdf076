package fast

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestAgreesWithSorting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var live, h Histogram
		var values []time.Duration
		var sum time.Duration
		var small uint64
		bound := time.Duration(1) << rapid.IntRange(0, 40).Draw(t, "bound")
		for _, v := range rapid.SliceOfN(rapid.Int64Range(0, int64(time.Hour)), 1, 200).Draw(t, "values") {
			d := time.Duration(v)
			live.Record(d)
			values = append(values, d)
			sum += d
			if d <= bound {
				small++
			}
		}
		h.CopyFrom(&live)
		slices.Sort(values)
		for _, q := range []float64{0, 0.5, 0.99, 1} {
			got := h.Quantile(q)
			want := values[max(int(math.Ceil(q*float64(len(values)))), 1)-1] // This is the nearest rank.
			if (got - want).Abs() > want/100 {
				t.Fatalf("quantile %v is %d, want %d", q, got, want)
			}
		}
		if h.Max() != slices.Max(values) || h.Sum() != sum || h.AtMost(bound) != small {
			t.Fatalf("max %v, sum %v, %d at most %v", h.Max(), h.Sum(), h.AtMost(bound), bound)
		}
	})
}
