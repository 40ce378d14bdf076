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

func TestBucketsAgreeWithCounting(t *testing.T) {
	var h Histogram
	// Buckets are 1 ns wide up to 128 ns, and twice as wide after each further doubling.
	width := time.Duration(1)
	for below := time.Duration(0); below < 1<<octaves; below += width {
		if below == 128*width {
			width *= 2
		}
		before := h.Count()
		h.Record(below + 1)
		h.Record(below + width)
		if h.AtMost(below) != before || h.AtMost(below+1) != before+2 {
			t.Fatalf("no bucket runs from %d to %d ns", below+1, below+width)
		}
		if h.Quantile(1) != below+1+width/2 {
			t.Fatalf("the midpoint of %d to %d ns is %d", below+1, below+width, h.Quantile(1))
		}
	}
}
