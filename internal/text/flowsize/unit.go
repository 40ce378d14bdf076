package flowsize

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// unit is what a size counts: a number of bytes, or packets.
type unit float64

const packets unit = -1

func (u unit) String() string {
	switch {
	case u == packets:
		return "packets"
	case u == 1:
		return "bytes"
	case u < 1:
		return "bits"
	}
	return "units of " + notation.FormatSize(int64(u))
}

// unitNames maps the names of units, in lower case, to the units. As in tc, prefixes are powers of 1024.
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
	words := word.FindAllString(separateWords(outside), -1)
	for i, w := range words {
		// Neither "packet size" nor "under 100 KB" nor "per packet" says what is counted.
		describes := (w == "packet" || w == "pkt") && i+1 < len(words) && words[i+1] != "count"
		measures := i > 0 && (endsWithDigit(words[i-1]) || words[i-1] == "per")
		isPrefix := len(w) == 1 && i+1 < len(words) // as in m_size
		_, known := unitNames[w]
		if known && !describes && !measures && !isPrefix {
			return w
		}
	}
	match := bracketed.FindStringSubmatch(name)
	if match != nil {
		return strings.TrimSpace(match[1])
	}
	return ""
}

const unitWords = `([kmg]i?b|(?:[kmg]|kilo|mega|giga)?bytes|[kmg]?bits|packets|pkts)\b`

var (
	// A line may state the unit, as in "Flow sizes in KB", suggest it, as in "Web search (KB)", or only mention it.
	statesUnit   = regexp.MustCompile(`\b(?:sizes?|units?|bare)\s*(?:(?:are |is )?in |[(\[:=]\s*(?:in )?)` + unitWords)
	suggestsUnit = regexp.MustCompile(`(?:\bin |[(\[])` + unitWords)
	mentionsUnit = regexp.MustCompile(`(?:^|[^\d\s])\s*\b` + unitWords)
	// After one of these words, a unit is what the sizes used to be in, or are not in.
	refersToOrigin = regexp.MustCompile(`\b(?:from|was|were|original\w*|not)\b`)
	// A comment with one of these words may be about other sizes than the file's.
	discussesOtherSizes = regexp.MustCompile(
		`\b(?:gives?|gave|ha[sd]|uses?|would|if|may|can|convert\w*|divide\w*|multipl\w*)\b`)
)

// findUnit decides the unit of bare sizes. A unit in the heading is final. Otherwise the unit
// is in doubt if the lines that state one disagree, or if none does and a line hints at one.
func (t *table) findUnit(above []line) {
	own := t.heading.line
	if own.number > 0 && !own.comment && unitInName(t.heading.names[t.heading.size]) != "" {
		above = []line{own}
	}
	for _, l := range above {
		name, stated := t.unitOn(l)
		named, known := unitNames[name]
		switch {
		case name == "":
		case !known:
			t.unit, t.unitStated = 1, line{}
			t.unitDoubt = l.wrap(fmt.Errorf("the unit %.40q is not known", name))
			return
		case stated && t.unitStated.number > 0 && named != t.unit:
			t.unitDoubt = l.wrap(fmt.Errorf("gives another unit than line %d", t.unitStated.number))
			t.unit, t.unitStated = 1, line{}
			return
		case stated:
			t.unit = named
			t.unitStated = l
			t.unitDoubt = nil
		case t.unitStated.number == 0 && named != 1:
			t.unitDoubt = l.mentions(name)
		}
	}
}

func (l line) mentions(name string) error {
	return l.wrap(fmt.Errorf("mentions %q, which may or may not be the sizes' unit", name))
}

// unitInTitle matches a unit. It also captures the words before and after it, which may show that
// it is not the unit of the sizes, as in "under 100 KB" and "packet trace".
var unitInTitle = regexp.MustCompile(`(\b\d+\s*|\bper )?(?:\b|_)([kmg]i?b(?:ytes?)?|packets?|pkts?)\b([ -]\pL+)?`)

// guessUnitFromTitles finds the last unit that a line other than a comment names. If that differs from
// the table's unit, it records the doubt and, unless a line has stated the unit, takes it as the guess.
func (t *table) guessUnitFromTitles(above []line) {
	for _, l := range slices.Backward(above) {
		if l.comment {
			continue
		}
		text := strings.ToLower(l.text)
		match := unitInTitle.FindStringSubmatch(text)
		if match == nil {
			continue
		}
		measure := match[1]
		name := match[2]
		next := match[3]
		hasNoun := next != "" && next != " count" && !plainShare.MatchString(next)
		describes := (name == "packet" || name == "pkt") && hasNoun
		if measure != "" || describes {
			continue
		}
		named, known := unitNames[name]
		if !known || named == t.unit {
			return
		}
		if t.unitDoubt == nil {
			t.unitDoubt = l.mentions(name)
		}
		before, _, _ := strings.Cut(text, name)
		isOrigin := named == packets && refersToOrigin.MatchString(before)
		if t.unitStated.number == 0 && !isOrigin {
			t.unit = named
		}
		return
	}
}

// unitOn returns the word for a unit on a line above the rows, and whether the line says that sizes are in it.
func (t *table) unitOn(l line) (name string, stated bool) {
	if len(l.text) > longestLine {
		return "", false
	}
	if h, ok := t.asHeading(l); ok {
		name = unitInName(h.names[h.size])
		_, known := unitNames[name]
		if known || !l.comment {
			return name, !l.comment || t.heading.line.comment
		}
	}
	text := separateWords(strings.ToLower(l.text))
	at := statesUnit.FindStringSubmatchIndex(text)
	if at != nil {
		isAside := refersToOrigin.MatchString(text[:at[0]]) || l.comment && discussesOtherSizes.MatchString(text)
		return text[at[2]:at[3]], !isAside
	}
	match := suggestsUnit.FindStringSubmatch(text)
	if match != nil {
		return match[1], false
	}
	// A title or a comment is prose, but a line just above the rows may be a heading that was not understood.
	match = mentionsUnit.FindStringSubmatch(text)
	if match != nil && !l.comment && l.number > t.heading.line.number {
		return match[1], false
	}
	return "", false
}
