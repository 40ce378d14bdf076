package flowsize

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// splitter cuts a line into cells.
type splitter func(line string) []string

// splitAt cuts at a delimiter outside quotes. It keeps empty cells, so that the columns stay aligned.
func splitAt(delimiter rune) splitter {
	return func(line string) (cells []string) {
		start, quoted := 0, false
		for i, r := range line {
			if r == '"' {
				quoted = !quoted
			}
			if r == delimiter && !quoted {
				cells = append(cells, line[start:i])
				start = i + 1
			}
		}
		cells = append(cells, line[start:])
		for i, cell := range cells {
			cells[i] = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '"' })
		}
		return cells
	}
}

// splitAtSpacesAnd cuts at spaces and at the given marks, but keeps a number with its unit, as in 30 KB.
func splitAtSpacesAnd(marks string) splitter {
	isGap := func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(marks, r) }
	return func(line string) (cells []string) {
		for word := range strings.FieldsFuncSeq(line, isGap) {
			last := len(cells) - 1
			if last >= 0 && endsWithDigit(cells[last]) && isUnit(word) {
				cells[last] += word
			} else {
				cells = append(cells, word)
			}
		}
		return cells
	}
}

var splitAtAnyMark = splitAtSpacesAnd(`,;|"`)

// splitters is in the order to try them. Where semicolons or tabs delimit the cells, a comma may be a decimal mark.
var splitters = []splitter{
	splitAt(';'), splitAt('\t'), splitAt('|'), splitAt(','), splitAtSpacesAnd(`"`), splitAtAnyMark,
}

func endsWithDigit(word string) bool { return unicode.IsDigit(rune(word[len(word)-1])) }

func isUnit(word string) bool {
	_, known := unitNames[strings.ToLower(word)]
	return known || word == "%"
}

func nonEmpty(cells []string) []string {
	return slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return cell == "" })
}

var (
	// number matches a number in any country's notation, with or without a unit.
	number = regexp.MustCompile(`^[-+]?(?:\d+|\d{1,3}(?:[.,'\p{Zs}]\d{3})+|)[.,]?\d*(?:[eE][-+]?\d+)?\s*[\pL%]*$`)
	// grouped matches a number that starts as if its thousands were marked, and captures the mark.
	grouped = regexp.MustCompile(`^[1-9]\d{0,2}([.,'\p{Zs}])\d{3}(?:\D|$)`)
)

func isNumber(cell string) bool {
	digits := strings.TrimLeft(cell, "+-.")
	return digits != "" && unicode.IsDigit(rune(digits[0])) && number.MatchString(cell)
}

func countNumbers(cells []string) (n int) {
	for _, cell := range cells {
		if isNumber(cell) {
			n++
		}
	}
	return n
}

// decimalMark is the point or the comma, or "" if a file does not show which it uses.
type decimalMark string

// plain rewrites a size with a decimal point and without thousands separators.
func (mark decimalMark) plain(size string) (string, error) {
	if !strings.ContainsFunc(size, func(r rune) bool { return !unicode.IsDigit(r) }) {
		return size, nil
	}
	match := grouped.FindStringSubmatch(size)
	if match == nil {
		return strings.Replace(size, ",", ".", 1), nil
	}
	separator := match[1]
	repeated := strings.Count(size, separator) > 1
	if !repeated && mark == "" && (separator == "." || separator == ",") {
		return "", fmt.Errorf("%.40q is ambiguous, as %q may mark thousands or decimals: write it without",
			size, separator)
	}
	if repeated || decimalMark(separator) != mark {
		size = strings.ReplaceAll(size, separator, "")
	}
	return strings.Replace(size, ",", ".", 1), nil
}
