package flowsize

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

var (
	plainSize  = regexp.MustCompile(`size|byte|packet|pkt`)
	plainShare = regexp.MustCompile(`cdf|share|prob|cum|percent|fraction`)
)

func isPlainGap(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == ';' || r == '"' }

// readPlainly is the last resort, for a file whose rows do not share one layout. It splits each row by itself,
// at every gap. Earlier releases read all files this way, and the files that they opened must still open.
func (t *table) readPlainly(lines []line, packet int64) (cdf CDF, ok bool) {
	startsLikeNumber := func(cell string) bool { return strings.ContainsAny(cell[:1], "0123456789.") }
	var columns plainColumns
	for i, l := range lines {
		if l.comment {
			continue
		}
		cells := strings.FieldsFunc(strings.ToLower(l.text), isPlainGap)
		if cdf == nil && !slices.ContainsFunc(cells, startsLikeNumber) {
			columns.name(cells)
			continue
		}
		if cdf == nil {
			t.guessUnitFromTitles(lines[:i])
		}
		cells = columns.pick(cells, l)
		if len(cells) != 2 {
			return nil, false
		}
		p, err := t.point(cells[0], cells[1], ".", packet)
		if err != nil || cdf.fallsTo(p) {
			return nil, false
		}
		cdf = append(cdf, p)
	}
	return cdf, cdf != nil && normalize(cdf, false) == nil
}

// plainColumns says where the size and the share are in a row that has count cells.
type plainColumns struct{ count, size, share int }

func (c *plainColumns) name(names []string) {
	size := slices.IndexFunc(names, plainSize.MatchString)
	share := slices.IndexFunc(names, plainShare.MatchString)
	if min(size, share) >= 0 && size != share {
		*c = plainColumns{len(names), size, share}
	}
}

// pick returns a row's size and share, or all its cells if it cannot tell which they are.
func (c *plainColumns) pick(cells []string, row line) []string {
	switch {
	case len(cells) == c.count:
		return []string{cells[c.size], cells[c.share]}
	case len(cells) == 3 && cells[1] == "1" && !strings.Contains(row.text, ","):
		return []string{cells[0] + "p", cells[2]}
	}
	return cells
}
