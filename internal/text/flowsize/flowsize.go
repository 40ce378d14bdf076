// Package flowsize holds flow size distributions: the published ones, and those that users give as tables.
//
// Such tables come from simulators, spreadsheets and scripts. [Read] works out a table's delimiter,
// heading, unit and decimal mark, and warns wherever it has to guess.
//
// The delimiter may be a space, tab, comma, semicolon or bar, and a comma that is no delimiter is a decimal mark.
// A row index, and the mean on the first line of Homa's files, are skipped. An ambiguous table is read as follows:
//
//   - A comment that only mentions a unit, or a unit that is not known, leaves the sizes in bytes.
//   - A title that only mentions a unit, as in "Web search, KB", gives that unit. "From packets" means bytes.
//   - If lines state different units, the last one outside a comment counts, or else bytes.
//   - Of several columns of cumulative shares, the leftmost counts, but one of flows comes before one of bytes.
//   - A row with a spreadsheet's error, such as #N/A, is left out.
//   - If the rows have no common layout, a size such as 1.000 stands beside whole shares, or a line is over 16 KiB,
//     each row is cut by itself at spaces, commas and semicolons, and has a decimal point.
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

// Max is the largest flow size, in bytes.
const Max = 1 << 40

// CDF is a cumulative distribution of flow sizes in bytes. The first point's whole share
// has exactly that size. Between two points, sizes are distributed uniformly.
type CDF []Point

// Point is the share of flows that are no larger than a size.
type Point struct{ Size, Share float64 }

// Fixed returns the distribution in which every flow has the same size.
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
	below, above := c[i-1], c[i]
	share := below.Share + (above.Share-below.Share)*(most-below.Size)/(above.Size-below.Size)
	return append(c[:i:i], Point{most, share}, Point{most, 1})
}

// Quantile returns the size below which a share of the flows lie. The result is at least 1.
func (c CDF) Quantile(share float64) int64 {
	i := sort.Search(len(c)-1, func(i int) bool { return c[i].Share >= share })
	size := c[i].Size
	if i > 0 {
		below, above := c[i-1], c[i]
		size -= (above.Size - below.Size) * (above.Share - share) / (above.Share - below.Share)
	}
	return max(int64(math.Round(size)), 1)
}

// Mean returns the mean flow size. The result is at least 1.
func (c CDF) Mean() float64 {
	mean := c[0].Size * c[0].Share
	for i, above := range c[1:] {
		below := c[i]
		mean += (above.Share - below.Share) * (above.Size + below.Size) / 2
	}
	return max(mean, 1)
}
