package flowsize

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/document"
)

// line is a line's text, or the text of a line that is all comment.
type line struct {
	number  int32
	comment bool
	text    string
}

// lineError is a fault on a line.
type lineError struct {
	number int32
	error
}

func (e lineError) Error() string { return fmt.Sprintf("line %d: %v", e.number, e.error) }

// fault gives err this line's place, unless it has one.
func (l line) fault(err error) error {
	if _, placed := errors.AsType[lineError](err); placed {
		return err
	}
	return lineError{l.number, err}
}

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

	unit      unit
	unitDoubt error // if the unit of bare sizes is not clear
}

// The layout is told from this many lines, above the rows and of them.
const mostAbove, sampledRows = 1000, 100

const longestLine, mostLines = 1024, 1_000_000

func readTable(text string) (*table, error) {
	lines, err := readLines(text)
	if err != nil {
		return nil, err
	}
	top := lines[:min(len(lines), mostAbove+1)]
	start := slices.IndexFunc(top, isRow)
	if start < 0 && len(top) > mostAbove {
		return nil, fmt.Errorf("has no size and its cumulative share in its first %d lines", mostAbove)
	}
	if start < 0 {
		start = slices.IndexFunc(top, func(l line) bool {
			return !l.comment && countNumbers(atAnyMark(l.text)) > 0
		})
	}
	if start < 0 {
		return nil, errors.New("has no line of a size and its cumulative share")
	}
	t := &table{rows: slices.DeleteFunc(lines[start:], func(l line) bool { return l.comment })}
	t.findLayout()
	above := lines[:start]
	t.findHeading(above)
	t.findUnit(above)
	return t, t.checkAbove(above)
}

// readLines leaves out the lines that have no cell, and the comments at the ends of others.
func readLines(text string) (lines []line, err error) {
	var number int32
	for whole := range strings.SplitSeq(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		number++
		content, comment, _ := strings.Cut(whole, "#")
		// A spreadsheet's error does no harm in a column after the size and the share.
		if err := document.CheckComment(comment); err != nil && countNumbers(atAnyMark(content)) < 2 {
			return nil, lineError{number, err}
		}
		switch {
		case len(lines) == mostLines:
			return nil, fmt.Errorf("has more than the limit of %d lines: keep fewer of its points", mostLines)
		case len(content) > longestLine:
			return nil, lineError{number, fmt.Errorf("is over the limit of %d bytes for a line", longestLine)}
		case strings.TrimSpace(content) == ",0,1": // pandas' names for columns that have none
		case len(atAnyMark(content)) > 0:
			lines = append(lines, line{number, false, content})
		case strings.TrimSpace(comment) != "":
			lines = append(lines, line{number, true, strings.TrimLeft(comment, "#")})
		}
	}
	return lines, nil
}

// isRow tells a row from a title that has numbers in it. A row starts with
// two numbers, or has two that each fill a delimited cell.
func isRow(l line) bool {
	if l.comment {
		return false
	}
	if words := atAnyMark(l.text); len(words) >= 2 && countNumbers(words[:2]) == 2 {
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
	filled, named := nonEmpty(cells), len(nonEmpty(names))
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
		if i := strings.IndexAny(share, ".,"); i >= 0 {
			return decimalMark(share[i : i+1])
		}
		if strings.Contains(size, ",") || strings.Contains(row.text, ";") {
			mark = ""
		}
	}
	return mark
}
