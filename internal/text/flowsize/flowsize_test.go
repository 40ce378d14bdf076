package flowsize

import (
	"math"
	"slices"
	"strings"
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func meanOfQuantiles(c CDF) (mean float64) {
	const n = 100_000
	for i := range n {
		mean += float64(c.Quantile((float64(i)+0.5)/n)) / n
	}
	return mean
}

func TestThePublishedMeans(t *testing.T) {
	for name, packets := range map[string]float64{"web-search": 1141.0, "data-mining": 5116.6} {
		c, err := Parse(Published[name], 1460)
		if err != nil {
			t.Fatal(err)
		}
		qt.Near(t, name, c.Mean()/1460, packets, 0.06)
		qt.Near(t, name+", drawn", meanOfQuantiles(c)/1460, packets, 0.06)
	}
}

func TestCap(t *testing.T) {
	even := CDF{{1000, 0}, {3000, 1}}
	for size, mean := range map[int64]float64{500: 500, 2000: 1750, 3000: 2000, 9000: 2000} {
		qt.Near(t, "the mean", even.Cap(size).Mean(), mean, 1e-9)
		qt.Near(t, "the mean drawn", meanOfQuantiles(even.Cap(size)), mean, 0.1)
	}
}

func TestEverySpellingOfAFile(t *testing.T) {
	for _, text := range []string{
		"2048 0.25\n10240 1\n", "size,cdf\r\n2KB,25%\r\n\"10KB\",\"100%\"", "# ns-2\n2 1 0.25\n10 1 1 # the end",
		"2p\t25\r1e1p\t100", "2.048e3;.25\n\n10240.0;1.0",
		"Our flows\nflow size (KB)  CDF\n2 .25\n10 1", "cdf,note,size_packets\n.25,a,2\n1,b,10",
	} {
		if got, err := Parse(text, 1024); err != nil || !slices.Equal(got, CDF{{2048, 0.25}, {10240, 1}}) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"":                        "has no line",
		"100 0.5\n200 0.9":        "must be 1",
		"100 0.5\n50 1":           "line 2: neither",
		"100 0.5\n200 0.4\n300 1": "line 2: neither",
		"NaN 0.5\n9 1":            "line 1:",
		"100":                     "line 1: needs a size",
		"100,1,0":                 "needs a size",
		"1 0.5\nmany 1":           "line 2:",
		"5ms 1":                   "is not a size",
		"1e20 1":                  "1 TiB",
	} {
		if _, err := Parse(text, 1460); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(Published["web-search"], 0.5)
	f.Add("Sizes in KB\n# size cdf\n,size,cdf\n3\n0,1,0.5\n1,\"9,000\",1", 0.9)
	f.Add("size (KB);cdf\n1.000;0,5\n9 000;100 %", 0.1)
	f.Add("0 0\n0 0\n5 100", 0.0)
	f.Fuzz(func(t *testing.T, text string, share float64) {
		c, err := Parse(text, 1460)
		if err != nil || !(0 <= share && share < 1) {
			return
		}
		size := c.Cap(1e6).Quantile(share)
		if size < 1 || size > 1e6 || math.IsNaN(c.Mean()) {
			t.Errorf("%d from %v", size, c)
		}
	})
}
