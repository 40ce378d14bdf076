package flowsize

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Parse is [Read] without the warnings.
func Parse(text string, packet int64) (CDF, error) {
	cdf, _, err := Read(text, packet)
	return cdf, err
}

// Read reads a table with rows of SIZE SHARE, or with ns-2's rows of PACKETS 1 SHARE.
//
// A size is a number of bytes, or has a unit, as in 30KB or 6p. The argument packet is the number of bytes
// in a packet. The shares are cumulative, and end at 1 or at 100. A heading may name the columns and the unit.
// Each warning says what is ambiguous in the text, and how it was read.
func Read(text string, packet int64) (cdf CDF, warnings []string, err error) {
	lines, skipped := readLines(text)
	t, err := readTable(lines)
	if err == nil {
		cdf, err = t.likeliestDistribution(packet)
	}
	if err != nil {
		var ok bool
		cdf, ok = t.readPlainly(lines, packet)
		if !ok {
			return nil, nil, err
		}
		t.warn(fmt.Errorf("%w; it is read as plain columns, with a decimal point", err))
	}
	t.warn(skipped)
	if t.hasBareSizes && t.unitDoubt != nil {
		t.warn(fmt.Errorf(`%w; sizes are read in %s: settle it with a heading such as "size_bytes cdf"`,
			t.unitDoubt, t.unit))
	}
	return cdf, t.warnings, nil
}

// likeliestDistribution reads the leftmost column that holds a valid distribution, but prefers
// shares of flows to shares of bytes. It warns if another column may be meant.
func (t *table) likeliestDistribution(packet int64) (CDF, error) {
	h := t.heading
	rank := func(column int) int {
		if strings.Contains(h.names[column], "byte") {
			return len(h.names) + column
		}
		return column
	}
	sameShare := func(a, b Point) bool { return math.Abs(a.Share-b.Share) < rounding }
	var chosen CDF
	var name string
	var preferredErr error // why the column with the most likely name cannot be read
	differ := false
	byRank := func(a, b int) int { return rank(a) - rank(b) }
	for _, column := range slices.SortedFunc(slices.Values(h.shares), byRank) {
		cdf, err := t.distribution(column, packet)
		switch {
		case err != nil && column == h.shares[0]:
			preferredErr = err
		case err != nil: // A less likely column need not hold shares at all.
		case chosen == nil:
			chosen, name = cdf, h.names[column]
		case !slices.EqualFunc(chosen, cdf, sameShare):
			differ = true
		}
	}
	switch {
	case chosen == nil:
		return nil, preferredErr
	case preferredErr != nil:
		t.warn(fmt.Errorf("%w; the column %.40q is read in place of %.40q", preferredErr, name, h.names[h.shares[0]]))
	case differ:
		t.warn(fmt.Errorf("has more than one distribution, and %.40q is read: keep one column of shares", name))
	}
	return chosen, t.checkLoneNumber(chosen, packet)
}

// rounding is how far a share may be off because it was rounded or summed: enough for three times 0.333.
const rounding = 0.001 + 1e-9

// distribution reads the sizes with one column of shares.
func (t *table) distribution(column int, packet int64) (CDF, error) {
	cdf := make(CDF, 0, len(t.rows))
	mark := t.decimalMark(column)
	hasPercent := false
	for _, row := range t.rows {
		size, share, ok := t.pick(row, column)
		if !ok {
			return nil, row.notARow()
		}
		p, err := t.point(size, share, mark, packet)
		if err != nil {
			return nil, row.wrap(err)
		}
		if cdf.fallsTo(p) {
			return nil, row.wrap(errors.New("neither the size nor the cumulative share may fall"))
		}
		hasPercent = hasPercent || p.Share > 0 && strings.HasSuffix(share, "%")
		cdf = append(cdf, p)
	}
	return cdf, normalize(cdf, hasPercent)
}

// fallsTo reports whether p has a smaller size or share than the last point.
func (c CDF) fallsTo(p Point) bool {
	return len(c) > 0 && (p.Size < c[len(c)-1].Size || p.Share < c[len(c)-1].Share)
}

func (t *table) point(size, share string, mark decimalMark, packet int64) (p Point, err error) {
	size, err = mark.plain(size)
	if err != nil {
		return p, err
	}
	p.Size, err = t.bytes(size, packet)
	if err != nil {
		return p, err
	}
	if p.Size > Max {
		return p, errors.New("a size is 0 to 1 TiB")
	}
	// No share reaches the thousands, so its comma can only be a decimal one.
	p.Share, err = notation.ParseNumber(strings.Replace(share, ",", ".", 1))
	return p, err
}

// bytes reads a size, which is in the table's unit unless it has its own.
func (t *table) bytes(size string, packet int64) (float64, error) {
	own := notation.Unit(size)
	number, err := notation.ParseNumber(strings.TrimSuffix(size, own))
	if err != nil {
		return 0, err
	}
	t.hasBareSizes = t.hasBareSizes || own == ""
	in := t.unit
	if own != "" {
		named, known := unitNames[strings.ToLower(own)]
		if !known {
			return 0, fmt.Errorf("%.40q is not a size: write it like 1500, 30KB or 6p", size)
		}
		in = named
	}
	switch {
	case in == packets:
		return number * float64(packet), nil
	case own == "" && in == 1:
		return number, nil
	default:
		return math.Round(number * float64(in)), nil
	}
}

// normalize makes the shares end at exactly 1.
func normalize(cdf CDF, hasPercent bool) error {
	last := cdf[len(cdf)-1].Share
	sum := 0.0
	for _, p := range cdf {
		sum += p.Share
	}
	near := func(share, whole float64) bool { return math.Abs(share/whole-1) < rounding }
	switch {
	case near(last, 1), near(last, 100) && !hasPercent: // These are the two valid endings.
	case near(last, 100):
		return errors.New("some shares have a % and the last has none: write them all one way")
	case near(sum, 1), near(sum, 100):
		return fmt.Errorf("its last cumulative share is %g, and must be 1: if each is of one size, add them up", last)
	default:
		return fmt.Errorf("its last cumulative share is %g, and must be 1, or 100 for percentages", last)
	}
	for i := range cdf {
		cdf[i].Share /= last
	}
	return nil
}

// checkLoneNumber accepts a number above the rows if it can be their mean, as in Homa's files, or
// their count. Any other is more likely a row that has lost its share.
func (t *table) checkLoneNumber(cdf CDF, packet int64) error {
	if t.lone == nil {
		return nil
	}
	text := strings.Replace(nonEmpty(t.split(t.lone.text))[0], ",", ".", 1)
	if count, err := notation.ParseCount(text); err == nil && count == int64(len(cdf)) {
		return nil
	}
	if mean, err := t.bytes(text, packet); err == nil && cdf[0].Size <= mean && mean <= cdf[len(cdf)-1].Size {
		return nil
	}
	return t.lone.wrap(errors.New("has one number, which is neither the mean size nor the number of rows: " +
		"give it a share, or start it with #"))
}
