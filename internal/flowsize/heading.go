package flowsize

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/units"
)

// heading says which column has what.
type heading struct {
	line   line // of number 0 if the file has none
	names  []string
	size   int
	shares []int // the columns that are equally likely to have them
}

var (
	sizeName = regexp.MustCompile(`size|byte|packet|pkt|length|\b[kmg]i?b\b`)
	// shareNames is from the surest to the least sure.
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
	if match := twoNames.FindStringSubmatch(text); match != nil {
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
	if t.ns2 && unitInName(h.names[h.size]) == "" {
		return false
	}
	cells, fits := t.underHeading(t.rows[len(t.rows)-1], h.names)
	if !fits {
		return true // that row is at fault
	}
	last, _ := units.ParseNumber(cells[h.shares[0]]) // a bad one is reported with its row
	return last <= 100*(1+rounding)
}

// nameColumns finds the size and the shares among names.
func nameColumns(names []string) (h heading, ok bool) {
	const mostWords = 5 // more make a sentence
	isShare := func(name string) bool { return shareNames[1].MatchString(name) || shareNames[2].MatchString(name) }
	h.names = names
	h.size = slices.IndexFunc(names, func(name string) bool {
		return sizeName.MatchString(spaced(name)) && !isShare(name)
	})
	if h.size < 0 || len(strings.Fields(names[h.size])) > mostWords {
		return h, false
	}
	for _, shareName := range shareNames {
		for i, name := range names {
			if shareName.MatchString(name) {
				h.shares = append(h.shares, i)
			}
		}
		if h.shares != nil {
			const mostCompared = 4
			h.shares = h.shares[:min(len(h.shares), mostCompared)]
			return h, true
		}
	}
	// Beside a size with its unit, a short name such as p or F(x) is the share.
	h.shares = []int{1}
	return h, len(names) == 2 && h.size == 0 && len(names[1]) <= len("f(x)") && unitInName(names[0]) != ""
}

// spaced parts the words of a name such as size_kb or SizeKB.
var spaced = strings.NewReplacer("_", " ", "sizes", "sizes ", "size", "size ").Replace

// unit is what a size counts: a number of bytes, or packets.
type unit float64

const packets unit = -1

// unitNames has each unit's words in lower case. As in tc, prefixes are powers of 1024.
var unitNames = func() map[string]unit {
	names := map[string]unit{}
	for _, name := range []string{"p", "packet", "packets", "pkt", "pkts", "mss", "segments"} {
		names[name] = packets
	}
	for prefix, factor := range map[string]unit{
		"": 1, "k": 1 << 10, "ki": 1 << 10, "kilo": 1 << 10,
		"m": 1 << 20, "mi": 1 << 20, "mega": 1 << 20, "g": 1 << 30, "gi": 1 << 30, "giga": 1 << 30,
	} {
		for name, size := range map[string]unit{
			"": 1, "b": 1, "byte": 1, "bytes": 1, "octets": 1, "bit": .125, "bits": .125,
		} {
			names[prefix+name] = factor * size
		}
	}
	delete(names, "")
	return names
}()

var (
	word      = regexp.MustCompile(`[a-z]+|\d+`)
	bracketed = regexp.MustCompile(`[(\[](?:in )?([^)\]]+)[)\]]`)
)

// unitInName returns the word for the unit in a column's name, which may be an unknown one, or "".
func unitInName(name string) string {
	outside, _, _ := strings.Cut(strings.ReplaceAll(name, "[", "("), "(")
	words := word.FindAllString(spaced(outside), -1)
	for i, w := range words {
		// Neither "packet size" nor "under 100 KB" nor "per packet" says what is counted.
		describes := (w == "packet" || w == "pkt") && i+1 < len(words) && words[i+1] != "count"
		measures := i > 0 && (endsWithDigit(words[i-1]) || words[i-1] == "per")
		if _, known := unitNames[w]; known && !describes && !measures {
			return w
		}
	}
	if match := bracketed.FindStringSubmatch(name); match != nil {
		return strings.TrimSpace(match[1])
	}
	return ""
}

const unitWords = `([kmg]i?b|(?:[kmg]|kilo|mega|giga)?bytes|[kmg]?bits|packets|pkts)\b`

var (
	// A line states the unit, as in "Flow sizes in KB"; suggests it, as in "Web search (KB)"; or only mentions it.
	statesUnit   = regexp.MustCompile(`\b(?:sizes?|units?|bare)\s*(?:(?:are |is )?in |[(\[:=]\s*(?:in )?)` + unitWords)
	suggestsUnit = regexp.MustCompile(`(?:\bin |[(\[])` + unitWords)
	mentionsUnit = regexp.MustCompile(`(?:^|[^\d\s])\s*\b` + unitWords)
	ofThePast    = regexp.MustCompile(`\b(?:from|was|were|original\w*|not)\b`)
)

// findUnit settles what bare sizes count. A heading's own word is final. Otherwise the lines
// that state a unit must agree, and if none does, no line may leave one in doubt.
func (t *table) findUnit(above []line) {
	t.unit = 1
	if own := t.heading.line; own.number > 0 && !own.comment && unitInName(t.heading.names[t.heading.size]) != "" {
		above = []line{own}
	}
	var statedOn int32
	for _, l := range above {
		name, stated := t.unitOn(l)
		named, known := unitNames[name]
		switch {
		case name == "":
		case !known:
			t.unitDoubt = l.fault(fmt.Errorf("the unit %.40q is not known: use bytes, KB, MB or packets", name))
			return
		case stated && statedOn > 0 && named != t.unit:
			t.unitDoubt = l.fault(fmt.Errorf("gives another unit than line %d: keep one", statedOn))
			return
		case stated:
			t.unit, t.unitDoubt, statedOn = named, nil, l.number
		case statedOn == 0 && named != 1:
			t.unitDoubt = l.fault(fmt.Errorf("mentions %q, which may or may not be the sizes' unit: "+
				`put a heading such as "size_%s cdf" or "size_bytes cdf" above them`, name, name))
		}
	}
}

// unitOn returns the word for a unit on a line above the rows, and whether the line says that sizes are in it.
func (t *table) unitOn(l line) (name string, stated bool) {
	if h, ok := t.asHeading(l); ok {
		name = unitInName(h.names[h.size])
		if _, known := unitNames[name]; known || !l.comment {
			return name, true
		}
	}
	text := spaced(strings.ToLower(l.text))
	if at := statesUnit.FindStringSubmatchIndex(text); at != nil {
		return text[at[2]:at[3]], !ofThePast.MatchString(text[:at[0]])
	}
	if match := suggestsUnit.FindStringSubmatch(text); match != nil {
		return match[1], false
	}
	// A title or a comment is prose, but a line just above the rows may be a heading that was not understood.
	if match := mentionsUnit.FindStringSubmatch(text); match != nil && !l.comment && l.number > t.heading.line.number {
		return match[1], false
	}
	return "", false
}
