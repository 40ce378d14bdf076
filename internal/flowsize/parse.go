package flowsize

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/weir-switch/weir/internal/units"
)

// Parse reads lines of SIZE SHARE, or ns-2's PACKETS 1 SHARE. A size is bare in bytes, or like 30KB or 6p,
// where a packet has the given bytes. The shares end at 1, or at 100. A heading may name the columns and the unit.
func Parse(text string, packet int64) (cdf CDF, err error) {
	var head heading
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		if cells := split(line); len(cells) == 0 || cdf == nil && !slices.ContainsFunc(cells, isNumber) {
			head.read(line)
			continue
		}
		p, err := parsePoint(head.pick(line), packet)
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

func isNumber(cell string) bool { return strings.ContainsAny(cell[:1], "0123456789.") }

func parsePoint(cells []string, packet int64) (p Point, err error) {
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

// heading is what the lines before the first number say of the columns.
type heading struct {
	columns, size, share int // columns is 0 unless the other two were found
	unit                 string
}

var (
	sizeName  = regexp.MustCompile(`size|byte|packet|pkt`)
	shareName = regexp.MustCompile(`cdf|share|prob|cum|percent|fraction`)
	unitName  = regexp.MustCompile(`(?:\b|_)(?:([kmg])i?b(?:ytes?)?|(p)(?:ackets?|kts?))\b`)
)

func (h *heading) read(line string) {
	line = strings.ToLower(line)
	if unit := unitName.FindStringSubmatch(line); unit != nil {
		h.unit = unit[1] + unit[2]
	}
	names := split(line)
	size, share := slices.IndexFunc(names, sizeName.MatchString), slices.IndexFunc(names, shareName.MatchString)
	if min(size, share) >= 0 && size != share {
		h.columns, h.size, h.share = len(names), size, share
	}
}

// pick returns a row's size, with its unit, and its share. It returns all of a row that has no such two.
func (h *heading) pick(line string) []string {
	cells := split(line)
	switch {
	// With commas, a third cell is more likely the rest of a decimal such as 1,5.
	case len(cells) == 3 && cells[1] == "1" && h.columns != 3 && !strings.Contains(line, ","):
		return []string{cells[0] + "p", cells[2]}
	case len(cells) == h.columns:
		cells = []string{cells[h.size], cells[h.share]}
	}
	if units.IsBare(cells[0]) {
		cells[0] += h.unit
	}
	return cells
}

func split(line string) []string {
	return strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"`, r) })
}
