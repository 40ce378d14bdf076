// Package flowsize holds distributions of flows' sizes: the published ones, and users' own.
package flowsize

import (
	"errors"
	"fmt"
	"math"
	"sort"
	"strings"
	"unicode"

	"github.com/weir-switch/weir/internal/units"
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

// Parse reads lines of SIZE SHARE, or ns-2's PACKETS 1 SHARE. A size is bare in bytes, or like 30KB or 6p,
// where a packet has the given bytes. The shares end at 1, or at 100. A heading and # comments are skipped.
func Parse(text string, packet int64) (cdf CDF, err error) {
	headed := false
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		cells := strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"`, r) })
		if len(cells) == 0 {
			continue
		}
		if isWord := unicode.IsLetter([]rune(cells[0])[0]); isWord && !headed && cdf == nil {
			headed = true
			continue
		}
		p, err := parsePoint(cells, packet, strings.Contains(line, ","))
		if err == nil && cdf != nil && (p.Size < cdf[len(cdf)-1].Size || p.Share < cdf[len(cdf)-1].Share) {
			err = errors.New("neither the size nor the cumulative share may fall")
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		cdf = append(cdf, p)
	}
	if cdf == nil {
		return nil, errors.New("has no line of a size and its cumulative share")
	}
	whole := cdf[len(cdf)-1].Share
	if whole != 1 && whole != 100 {
		return nil, fmt.Errorf("its last cumulative share is %g, and must be 1, or 100 for percentages", whole)
	}
	for i := range cdf {
		cdf[i].Share /= whole
	}
	return cdf, nil
}

func parsePoint(cells []string, packet int64, commas bool) (p Point, err error) {
	// With commas, a third cell is more likely the rest of a decimal such as 1,5.
	if len(cells) == 3 && cells[1] == "1" && !commas {
		cells = []string{cells[0] + "p", cells[2]}
	}
	if len(cells) != 2 {
		return p, errors.New("needs a size and its cumulative share, such as 30KB 0.5")
	}
	if number, inPackets := strings.CutSuffix(cells[0], "p"); inPackets {
		p.Size, err = units.ParseNumber(number)
		p.Size *= float64(packet)
	} else if p.Size, err = units.ParseNumber(cells[0]); !units.IsBare(cells[0]) {
		var size int64
		size, err = units.ParseSize(cells[0])
		p.Size = float64(size)
	}
	if err == nil {
		p.Share, err = units.ParseNumber(cells[1])
	}
	if err == nil && (min(p.Size, p.Share) < 0 || p.Size > Max) {
		err = errors.New("a size is 0 to 1 TiB, and a share cannot be negative")
	}
	return p, err
}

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
