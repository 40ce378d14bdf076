// Package flowsize holds distributions of flows' sizes: the published ones, and users' own.
package flowsize

import (
	"math"
	"sort"
)

// Published has the distributions of the DCTCP and VL2 papers, as pFabric's simulations give them.
var Published = map[string]string{
	"web-search":  "6p .15\n13p .2\n19p .3\n33p .4\n53p .53\n133p .6\n667p .7\n1333p .8\n3333p .9\n6667p .97\n20000p 1",
	"data-mining": "1p .5\n2p .6\n3p .7\n7p .8\n267p .9\n2107p .95\n66667p .99\n666667p 1",
}

// Max is the largest size.
const Max = 1 << 40

// CDF is a distribution of sizes in bytes. Its first point has all the share
// up to it, and between the others sizes are spread evenly.
type CDF []Point

// Point is the share of flows that are no larger than a size.
type Point struct{ Size, Share float64 }

// Fixed is flows of one size.
func Fixed(size int64) CDF { return CDF{{float64(size), 1}} }

// Cap returns the distribution in which larger flows are cut to a size.
func (c CDF) Cap(size int64) CDF {
	most := float64(size)
	i := sort.Search(len(c), func(i int) bool { return c[i].Size > most })
	if i == len(c) {
		return c
	}
	if i == 0 {
		return Fixed(size)
	}
	a, b := c[i-1], c[i]
	return append(c[:i:i], Point{most, a.Share + (b.Share-a.Share)*(most-a.Size)/(b.Size-a.Size)}, Point{most, 1})
}

// Quantile is the size below which a share of the flows lie. It is 1 at least.
func (c CDF) Quantile(share float64) int64 {
	i := sort.Search(len(c)-1, func(i int) bool { return c[i].Share >= share })
	size := c[i].Size
	if i > 0 {
		size -= (c[i].Size - c[i-1].Size) * (c[i].Share - share) / (c[i].Share - c[i-1].Share)
	}
	return max(int64(math.Round(size)), 1)
}

// Mean is the mean size.
func (c CDF) Mean() float64 {
	mean := c[0].Size * c[0].Share
	for i, p := range c[1:] {
		mean += (p.Share - c[i].Share) * (p.Size + c[i].Size) / 2
	}
	return max(mean, 1)
}
