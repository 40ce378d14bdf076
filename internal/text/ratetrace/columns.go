package ratetrace

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// columns holds the cells of a text that is laid out as a table, row by row. It is nil for any other text.
// People give a table of time and rate in place of a trace, and the error should tell them so.
type columns [][]string

// findColumns returns the rows in the head of a text, if each has the same small number of cells.
// The flag whole says that the head is all of the text.
func findColumns(head string, whole bool) (rows columns) {
	const mostColumns = 4
	lines := strings.FieldsFunc(head, func(r rune) bool { return r == '\n' || r == '\r' })
	if !whole && len(lines) > 0 {
		lines = lines[:len(lines)-1] // The last line may be cut short.
	}
	for _, line := range lines {
		line, _, _ = strings.Cut(line, "#")
		cells := strings.FieldsFunc(line, func(r rune) bool {
			return unicode.IsSpace(r) || strings.ContainsRune(`,;"`, r)
		})
		if len(cells) == 0 || !isDigit(cells[0][0]) {
			continue
		}
		if len(cells) < 2 || len(cells) > mostColumns || rows != nil && len(cells) != len(rows[0]) {
			return nil
		}
		rows = append(rows, cells)
	}
	if len(rows) < 2 {
		return nil
	}
	return rows
}

// isTimeAndRate reports whether rows of two ascending numbers are more likely a table of time and rate than
// a trace with two times on each line. In a table each rate lies between its time and the next only by chance,
// which will not hold for many rows. A repeated number, or evenly spaced numbers, also indicate a trace.
func (rows columns) isTimeAndRate() bool {
	const mostRows = 8
	if rows == nil || len(rows) > mostRows || len(rows[0]) != 2 {
		return false
	}
	var numbers []float64
	for _, row := range rows {
		for _, cell := range row {
			number, err := strconv.ParseFloat(cell, 64)
			if err != nil || numbers != nil && number <= numbers[len(numbers)-1] {
				return false // Either it is a trace, or the scanner will report why it is not.
			}
			numbers = append(numbers, number)
		}
	}
	for i := 2; i < len(numbers); i++ {
		if numbers[i]-numbers[i-1] != numbers[1]-numbers[0] {
			return true
		}
	}
	return false
}

func (rows columns) notATrace() error {
	return fmt.Errorf("looks like a table, such as of time and rate, with rows like %.40q: "+
		"a Mahimahi trace has one time in milliseconds on each line, and rates go in a schedule, "+
		`as in "4mbit for 1s, 6mbit for 3s"`, strings.Join(rows[0], " "))
}
