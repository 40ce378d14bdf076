package flowsize

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
)

// line is a line's text, or the text of a line that is all comment.
type line struct {
	number  int32
	comment bool
	text    string
}

// fault gives err this line's place.
func (l line) fault(err error) error { return fmt.Errorf("line %d: %w", l.number, err) }

func (l line) notARow() error {
	return l.fault(fmt.Errorf("needs a size and its cumulative share, such as 30KB 0.5, not %.40q: "+
		"start a title or a remark with #", strings.TrimSpace(l.text)))
}

// table is a file's rows, with what the lines above them say.
type table struct {
	rows    []line
	lone    *line // a number by itself above the rows
	split   splitter
	heading heading
	// counted is set if the first cell numbers the rows from 0, and ns2 if the second is always 1.
	counted, ns2 bool

	unit         unit
	unitStated   line  // of number 0 if none states it
	unitDoubt    error // if the unit of bare sizes is a guess
	hasBareSizes bool

	warnings []string
}

func (t *table) warn(doubt error) {
	if doubt != nil {
		t.warnings = append(t.warnings, doubt.Error())
	}
}

// The layout is told from this many lines, above the rows and of them.
const mostAbove, sampledRows = 1000, 100

// longestLine bounds the work of trying each layout on a line.
const longestLine = 16 << 10

// readTable works out the layout. Even with an error, the table has its best guess at the unit.
func readTable(lines []line) (*table, error) {
	t := &table{unit: 1}
	i := slices.IndexFunc(lines, func(l line) bool { return !l.comment && len(l.text) > longestLine })
	if i >= 0 {
		return t, lines[i].fault(fmt.Errorf("is over %d KiB, which is too long to tell its layout", longestLine>>10))
	}
	start := slices.IndexFunc(lines, isRow)
	if start < 0 {
		start = slices.IndexFunc(lines, func(l line) bool {
			return !l.comment && countNumbers(atAnyMark(l.text)) > 0
		})
	}
	if start < 0 {
		return t, errors.New("has no line of a size and its cumulative share")
	}
	above := lines[:start]
	t.rows = slices.DeleteFunc(slices.Clone(lines[start:]), func(l line) bool { return l.comment })
	if len(t.rows) > 1 && strings.TrimSpace(t.rows[0].text) == ",0,1" && strings.HasPrefix(t.rows[1].text, "0,") {
		t.rows = t.rows[1:] // pandas' names for columns that have none
	}
	t.findLayout()
	nearest := above[max(len(above)-mostAbove, 0):]
	t.findHeading(nearest)
	t.findUnit(nearest)
	t.weighTitles(above)
	if t.ns2 && len(t.heading.names) == 3 && t.unit != packets {
		t.warn(t.heading.line.fault(errors.New("is taken as the heading, though the rows look like ns-2's packets")))
	}
	return t, t.checkAbove(above)
}

// readLines leaves out the lines that have no cell, and the comments at the ends of others.
// If a row is lost because a spreadsheet's error looks like a comment, skipped tells of the first.
func readLines(text string) (lines []line, skipped error) {
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
	var number int32
	for whole := range strings.SplitSeq(text, "\n") {
		number++
		content, comment, _ := strings.Cut(whole, "#")
		err := document.CheckComment(comment)
		switch {
		case strings.ContainsFunc(content, func(r rune) bool { return !isPlainGap(r) && r != '|' }):
			lines = append(lines, line{number, false, content})
		case err != nil && skipped == nil:
			skipped = line{number: number}.fault(fmt.Errorf("%w, and is left out", err))
		case err == nil && strings.TrimSpace(comment) != "":
			lines = append(lines, line{number, true, strings.TrimLeft(comment, "#")})
		}
	}
	return lines, skipped
}

// isRow tells a row from a title that has numbers in it. A row starts with
// two numbers, or has two that each fill a delimited cell.
func isRow(l line) bool {
	if l.comment {
		return false
	}
	words := atAnyMark(l.text)
	if len(words) >= 2 && countNumbers(words[:2]) == 2 {
		return true
	}
	return slices.ContainsFunc([]rune(";\t|,"), func(r rune) bool { return countNumbers(at(r)(l.text)) >= 2 })
}

func (t *table) findLayout() {
	sample := t.rows[:min(len(t.rows), sampledRows)]
	all := func(holds func(i int, cells []string) bool) bool {
		for i, row := range sample {
			if isRow(row) && !holds(i, nonEmpty(t.split(row.text))) {
				return false
			}
		}
		return true
	}
	for _, t.split = range splitters {
		if all(func(_ int, cells []string) bool { return countNumbers(cells) >= 2 }) {
			break
		}
	}
	// With commas, a third cell is more likely the rest of a decimal such as 1,5.
	t.ns2 = all(func(i int, cells []string) bool {
		return len(cells) == 3 && cells[1] == "1" && !strings.Contains(sample[i].text, ",")
	})
	t.counted = !t.ns2 && len(sample) > 1 && all(func(i int, cells []string) bool {
		return len(cells) >= 3 && cells[0] == strconv.Itoa(i)
	})
}

// checkAbove makes sure that no row is skipped for being mistyped. A title
// may have numbers if a heading follows it, or if it is mostly words.
func (t *table) checkAbove(above []line) error {
	inTable := t.heading.line.number > 0 && !t.heading.line.comment
	for i, l := range above {
		words := atAnyMark(l.text)
		numbers := countNumbers(words)
		switch {
		case l.comment, numbers == 0, inTable && l.number <= t.heading.line.number:
		case len(words) == 1 && t.lone == nil:
			t.lone = &above[i]
		case inTable, len(words) <= 2*numbers:
			return l.notARow()
		}
	}
	return nil
}

// pick returns a row's size, and its share from the given column.
func (t *table) pick(row line, column int) (size, share string, ok bool) {
	cells, ok := t.underHeading(row, t.heading.names)
	if !ok {
		return "", "", false
	}
	return cells[t.heading.size], cells[column], true
}

// underHeading returns a row's cells, one for each name.
func (t *table) underHeading(row line, names []string) (cells []string, ok bool) {
	cells = t.split(row.text)
	if len(cells) == len(names) {
		return cells, true
	}
	filled := nonEmpty(cells)
	named := len(nonEmpty(names))
	switch {
	case t.counted && len(filled) == named+1:
		filled = filled[1:]
	case t.ns2 && named == 2 && len(filled) == 3 && filled[1] == "1":
		filled = []string{filled[0] + "p", filled[2]}
	case len(filled) != named:
		return nil, false
	}
	cells = make([]string, len(names))
	for i, name := range names {
		if name != "" {
			cells[i], filled = filled[0], filled[1:]
		}
	}
	return cells, true
}

// decimalMark goes by the shares, as they have no thousands. If they are whole,
// it is the point, unless a semicolon or a comma in a size puts that in doubt.
func (t *table) decimalMark(column int) decimalMark {
	mark := decimalMark(".")
	for _, row := range t.rows {
		size, share, _ := t.pick(row, column)
		i := strings.IndexAny(share, ".,")
		if i >= 0 {
			return decimalMark(share[i : i+1])
		}
		if strings.Contains(size, ",") || strings.Contains(row.text, ";") {
			mark = ""
		}
	}
	return mark
}
