package flowsize

import (
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// heading says which column has what.
type heading struct {
	line   line // of number 0 if the file has none
	names  []string
	size   int
	shares []int // the columns that may have them, from the likeliest
}

var (
	// Both lists go from the surest to the least sure.
	sizeNames  = []*regexp.Regexp{plainSize, regexp.MustCompile(`length|\b[kmg]i?b\b`)}
	shareNames = []*regexp.Regexp{
		regexp.MustCompile(`flow.*(cdf|cum)|(cdf|cum).*flow`),
		regexp.MustCompile(`cdf|cum`),
		regexp.MustCompile(`share|prob|percent|fraction|quantile|%`),
	}
	wideGap = regexp.MustCompile(`\s{2,}`)
	// twoNames parts a heading such as "flow size (KB) cumulative share", where one space is all there is to go by.
	twoNames = regexp.MustCompile(`^\s*(.*?(?:size|byte|packet|pkt).*?) ((?:cdf|cum|share|prob|percent|fraction).*)$`)
)

// findHeading takes the last line that names the rows' columns, and a comment only if no other does.
func (t *table) findHeading(above []line) {
	t.heading = heading{names: []string{"size", "share"}, shares: []int{1}}
	for _, l := range above {
		h, ok := t.asHeading(l)
		if ok && (!l.comment || t.heading.line.comment || t.heading.line.number == 0) {
			t.heading = h
		}
	}
}

func (t *table) asHeading(l line) (heading, bool) {
	if len(l.text) > longestLine {
		return heading{}, false
	}
	text := strings.ToLower(l.text)
	ways := [][]string{
		t.split(text), wideGap.Split(strings.TrimSpace(text), -1), nonEmpty(at(',')(text)), atAnyMark(text),
	}
	match := twoNames.FindStringSubmatch(text)
	if match != nil {
		ways = append(ways, match[1:])
	}
	for _, names := range ways {
		_, fits := t.underHeading(t.rows[0], names)
		h, named := nameColumns(names)
		if fits && named && (!l.comment || t.bearsOut(h)) {
			h.line = l
			return h, true
		}
	}
	return heading{}, false
}

// bearsOut reports whether the rows show a comment to be their heading, as it may be only a remark.
func (t *table) bearsOut(h heading) bool {
	if t.ns2 && (h.size != 0 || h.shares[0] != len(h.names)-1 || unitInName(h.names[h.size]) == "") {
		return false
	}
	cells, fits := t.underHeading(t.rows[len(t.rows)-1], h.names)
	if !fits {
		return true // that row is at fault
	}
	last, _ := notation.ParseNumber(cells[h.shares[0]]) // a bad one is reported with its row
	return last <= 100*(1+rounding)
}

// nameColumns finds the size and the shares among names.
func nameColumns(names []string) (h heading, ok bool) {
	const mostWords = 5 // more make a sentence
	isShare := func(name string) bool { return shareNames[1].MatchString(name) || shareNames[2].MatchString(name) }
	h.names = names
	for _, sizeName := range sizeNames {
		h.size = slices.IndexFunc(names, func(name string) bool {
			return sizeName.MatchString(spaced(name)) && !isShare(name)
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
	return h, len(names) == 2 && h.size == 0 && len(names[1]) <= len("f(x)") && unitInName(names[0]) != ""
}

// spaced parts the words of a name such as size_kb or SizeKB.
var spaced = strings.NewReplacer("_", " ", "sizes", "sizes ", "size", "size ").Replace
