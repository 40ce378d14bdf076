package flowsize

import (
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// heading says which column has the sizes and which has the shares.
type heading struct {
	line   line // its number is 0 if the file has no heading
	names  []string
	size   int   // the column of the sizes
	shares []int // the columns that may have the shares, most likely first
}

var (
	// These match the names of columns. In each list the strongest evidence comes first.
	sizeNames  = []*regexp.Regexp{plainSize, regexp.MustCompile(`length|\b[kmg]i?b\b`)}
	shareNames = []*regexp.Regexp{
		regexp.MustCompile(`flow.*(cdf|cum)|(cdf|cum).*flow`),
		regexp.MustCompile(`cdf|cum`),
		regexp.MustCompile(`share|prob|percent|fraction|quantile|%`),
	}
	wideGap = regexp.MustCompile(`\s{2,}`)
	// twoNames splits a heading such as "flow size (KB) cumulative share", whose names are only one space apart.
	twoNames = regexp.MustCompile(`^\s*(.*?(?:size|byte|packet|pkt).*?) ((?:cdf|cum|share|prob|percent|fraction).*)$`)
)

// findHeading chooses the last line that names the columns. It chooses a comment only if no other line names them.
func (t *table) findHeading(above []line) {
	t.heading = heading{names: []string{"size", "share"}, shares: []int{1}}
	for _, l := range above {
		h, ok := t.asHeading(l)
		if ok && (!l.comment || t.heading.line.comment || t.heading.line.number == 0) {
			t.heading = h
		}
	}
}

// asHeading tries to read a line as the heading, by splitting it in each way that people write one.
func (t *table) asHeading(l line) (heading, bool) {
	if len(l.text) > longestLine {
		return heading{}, false
	}
	text := strings.ToLower(l.text)
	ways := [][]string{
		t.split(text), wideGap.Split(strings.TrimSpace(text), -1), nonEmpty(splitAt(',')(text)), splitAtAnyMark(text),
	}
	match := twoNames.FindStringSubmatch(text)
	if match != nil {
		ways = append(ways, match[1:])
	}
	for _, names := range ways {
		_, fits := t.alignCells(t.rows[0], names)
		h, named := nameColumns(names)
		if fits && named && (!l.comment || t.fitsAsHeading(h)) {
			h.line = l
			return h, true
		}
	}
	return heading{}, false
}

// fitsAsHeading reports whether the rows confirm a heading that was found in a comment, which may be only a remark.
// Under a true heading, the last row's share is at most 100.
func (t *table) fitsAsHeading(h heading) bool {
	// Rows that look like ns-2's are in packets, unless the comment has their order and names a unit.
	ns2Order := h.size == 0 && h.shares[0] == len(h.names)-1
	if t.ns2 && (!ns2Order || unitInName(h.names[h.size]) == "") {
		return false
	}
	cells, fits := t.alignCells(t.rows[len(t.rows)-1], h.names)
	if !fits {
		return true // The row is malformed, and is reported later.
	}
	last, _ := notation.ParseNumber(cells[h.shares[0]]) // A malformed share is reported later.
	return last <= 100*(1+rounding)
}

// nameColumns finds the size and the shares among names.
func nameColumns(names []string) (h heading, ok bool) {
	const mostWords = 5 // Anything longer is a sentence and not a column's name.
	isShare := func(name string) bool { return shareNames[1].MatchString(name) || shareNames[2].MatchString(name) }
	h.names = names
	for _, sizeName := range sizeNames {
		h.size = slices.IndexFunc(names, func(name string) bool {
			return sizeName.MatchString(separateWords(name)) && !isShare(name)
		})
		if h.size >= 0 {
			break
		}
	}
	if h.size < 0 || len(strings.Fields(names[h.size])) > mostWords {
		return h, false
	}
	for _, shareName := range shareNames {
		for i, name := range names {
			if shareName.MatchString(name) && !slices.Contains(h.shares, i) {
				h.shares = append(h.shares, i)
			}
		}
	}
	if h.shares != nil {
		const mostCompared = 4
		h.shares = h.shares[:min(len(h.shares), mostCompared)]
		return h, true
	}
	// Beside a size with its unit, a short name such as p or F(x) is the share.
	h.shares = []int{1}
	hasShortName := len(names) == 2 && h.size == 0 && len(names[1]) <= len("f(x)")
	return h, hasShortName && unitInName(names[0]) != ""
}

// separateWords puts spaces between the words of a lower-case name such as size_kb or sizekb.
var separateWords = strings.NewReplacer("_", " ", "sizes", "sizes ", "size", "size ").Replace
