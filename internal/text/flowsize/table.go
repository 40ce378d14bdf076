package flowsize

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
)

// line is a line of the file without its comment or, if the line has only a comment, the text of that comment.
type line struct {
	number  int32
	comment bool
	text    string
}

// wrap adds the line's number to err.
func (l line) wrap(err error) error { return fmt.Errorf("line %d: %w", l.number, err) }

func (l line) notARow() error {
	return l.wrap(fmt.Errorf("needs a size and its cumulative share, such as 30KB 0.5, not %.40q: "+
		"start a title or a remark with #", strings.TrimSpace(l.text)))
}

// table is a file's rows, with their layout and what the lines above them say about them.
type table struct {
	rows    []line
	lone    *line // a number by itself above the rows
	split   splitter
	heading heading
	indexed bool // the first column numbers the rows from 0, as pandas writes them
	ns2     bool // the rows have three cells, of which the second is always 1

	unit         unit  // of bare sizes, which have no unit of their own
	unitStated   line  // the line that states the unit; its number is 0 if none does
	unitDoubt    error // set if the unit is a guess
	hasBareSizes bool

	warnings []string
}

func (t *table) warn(doubt error) {
	if doubt != nil {
		t.warnings = append(t.warnings, doubt.Error())
	}
}

// The layout is worked out from at most mostAbove lines above the rows, and from the first sampledRows rows.
const mostAbove, sampledRows = 1000, 100

// longestLine bounds the work of trying each layout on a line.
const longestLine = 16 << 10

// readTable works out the layout. Even with an error, the table has its best guess at the unit.
func readTable(lines []line) (*table, error) {
	t := &table{unit: 1}
	i := slices.IndexFunc(lines, func(l line) bool { return !l.comment && len(l.text) > longestLine })
	if i >= 0 {
		return t, lines[i].wrap(fmt.Errorf("is over %d KiB, which is too long to tell its layout", longestLine>>10))
	}
	start := slices.IndexFunc(lines, isRow)
	if start < 0 {
		start = slices.IndexFunc(lines, func(l line) bool {
			return !l.comment && countNumbers(splitAtAnyMark(l.text)) > 0
		})
	}
	if start < 0 {
		return t, errors.New("has no line of a size and its cumulative share")
	}
	above := lines[:start]
	t.rows = slices.DeleteFunc(slices.Clone(lines[start:]), func(l line) bool { return l.comment })
	if len(t.rows) > 1 && strings.TrimSpace(t.rows[0].text) == ",0,1" && strings.HasPrefix(t.rows[1].text, "0,") {
		t.rows = t.rows[1:] // This is the heading that pandas writes for unnamed columns.
	}
	t.findLayout()
	nearest := above[max(len(above)-mostAbove, 0):]
	t.findHeading(nearest)
	t.findUnit(nearest)
	t.guessUnitFromTitles(above)
	if t.ns2 && len(t.heading.names) == 3 && t.unit != packets {
		t.warn(t.heading.line.wrap(errors.New("is taken as the heading, though the rows look like ns-2's packets")))
	}
	return t, t.checkAbove(above)
}

// readLines leaves out the lines that have no cell, and the comments at the ends of others.
// If a row is lost because a spreadsheet's error looks like a comment, skipped reports the first such row.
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
			skipped = line{number: number}.wrap(fmt.Errorf("%w, and is left out", err))
		case err == nil && strings.TrimSpace(comment) != "":
			lines = append(lines, line{number, true, strings.TrimLeft(comment, "#")})
		}
	}
	return lines, skipped
}

// isRow distinguishes a row from a title that has numbers in it. A row starts with
// two numbers, or has two that each fill a delimited cell.
func isRow(l line) bool {
	if l.comment {
		return false
	}
	words := splitAtAnyMark(l.text)
	if len(words) >= 2 && countNumbers(words[:2]) == 2 {
		return true
	}
	return slices.ContainsFunc([]rune(";\t|,"), func(r rune) bool { return countNumbers(splitAt(r)(l.text)) >= 2 })
}

// findLayout chooses the first splitter that finds two numbers in every sampled row, and recognises special columns.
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
	for _, split := range splitters {
		t.split = split
		if all(func(_ int, cells []string) bool { return countNumbers(cells) >= 2 }) {
			break
		}
	}
	// With commas, a third cell is more likely the rest of a decimal such as 1,5.
	t.ns2 = all(func(i int, cells []string) bool {
		return len(cells) == 3 && cells[1] == "1" && !strings.Contains(sample[i].text, ",")
	})
	t.indexed = !t.ns2 && len(sample) > 1 && all(func(i int, cells []string) bool {
		return len(cells) >= 3 && cells[0] == strconv.Itoa(i)
	})
}

// checkAbove makes sure that no row is skipped for being mistyped. A title
// may have numbers if a heading follows it, or if it is mostly words.
func (t *table) checkAbove(above []line) error {
	hasHeading := t.heading.line.number > 0 && !t.heading.line.comment
	for i, l := range above {
		words := splitAtAnyMark(l.text)
		numbers := countNumbers(words)
		switch {
		case l.comment, numbers == 0, hasHeading && l.number <= t.heading.line.number: // It is not a row.
		case len(words) == 1 && t.lone == nil:
			t.lone = &above[i]
		case hasHeading, len(words) <= 2*numbers:
			return l.notARow()
		}
	}
	return nil
}

// pick returns a row's size, and its share from the given column.
func (t *table) pick(row line, column int) (size, share string, ok bool) {
	cells, ok := t.alignCells(row, t.heading.names)
	if !ok {
		return "", "", false
	}
	return cells[t.heading.size], cells[column], true
}

// alignCells returns a row's cells, one for each of a heading's names. It allows for
// empty cells, an index column and ns-2's middle column, which the heading may not name.
func (t *table) alignCells(row line, names []string) (cells []string, ok bool) {
	cells = t.split(row.text)
	if len(cells) == len(names) {
		return cells, true
	}
	filled := nonEmpty(cells)
	named := len(nonEmpty(names))
	switch {
	case t.indexed && len(filled) == named+1:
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

// decimalMark finds the table's decimal mark in its shares, which never have thousands separators. If all
// shares are whole numbers it assumes the point, unless a row has a semicolon or a size has a comma.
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
