package ratetrace

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/weir-switch/weir/internal/text/document"
)

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// scanner parses a trace's text in chunks of any size. It does not go by lines, because a whole trace may be one line.
type scanner struct {
	trace     Trace
	at, count uint64 // the latest time and its packets, which are not yet in the trace

	word      []byte
	line      int
	inComment bool
	comment   []byte // only the first bytes of the comment
	previous  byte

	lastLineWithTime, linesWithTimes, firstLineWithSeveral int
}

func (s *scanner) scan(chunk []byte) error {
	const longestWord, commentChecked = 1 << 10, 16
	for _, c := range chunk {
		var err error
		switch {
		case c == '\n' || c == '\r':
			err = s.endLine()
			if c == '\r' || s.previous != '\r' {
				s.line++
			}
		case s.inComment:
			if len(s.comment) < commentChecked {
				s.comment = append(s.comment, c)
			}
		case c == '#':
			s.inComment = true
		case c == ' ' || c == '\t':
			err = s.endWord()
		case len(s.word) >= longestWord:
			err = s.endWordAtUnicodeSpace()
			s.word = append(s.word, c)
		default:
			s.word = append(s.word, c)
		}
		if err != nil {
			return err
		}
		s.previous = c
	}
	return nil
}

func (s *scanner) endLine() error {
	if s.inComment {
		if err := document.CheckComment(string(s.comment)); err != nil && s.trace.Doubt == "" {
			s.doubt(fmt.Sprintf("%v, first on line %d, and that is left out", err, s.line))
		}
		s.inComment, s.comment = false, s.comment[:0]
	}
	return s.endWord()
}

// endWordAtUnicodeSpace handles a word that has grown too long. It may really be many times that are
// separated by no-break spaces or the like, so the part before its last such space is parsed now.
func (s *scanner) endWordAtUnicodeSpace() error {
	end := bytes.LastIndexFunc(s.word, unicode.IsSpace)
	if end <= 0 {
		return s.notATime(string(s.word))
	}
	rest := s.word[end:]
	s.word = s.word[:end]
	err := s.endWord()
	s.word = append(s.word, rest...)
	return err
}

func (s *scanner) endWord() error {
	word := s.word
	s.word = s.word[:0]
	if ms, ok := plainTime(word); ok {
		return s.addTime(ms)
	}
	// FieldsSeq splits at the Unicode spaces, which scan does not recognise.
	for part := range strings.FieldsSeq(string(word)) {
		part = strings.TrimRight(part, ",;") // A spreadsheet writes these for its empty columns.
		if part == "" {
			continue
		}
		ms, ok := spelledTime(part)
		if !ok {
			return s.notATime(part)
		}
		if err := s.addTime(ms); err != nil {
			return err
		}
	}
	return nil
}

// plainTime is the fast path, for a word of digits.
func plainTime(word []byte) (ms uint64, ok bool) {
	for _, c := range word {
		if !isDigit(c) || ms > maxTime {
			return 0, false
		}
		ms = 10*ms + uint64(c-'0')
	}
	return ms, len(word) > 0 && ms <= maxTime
}

// perhapsThousands reports whether a word is like 1.000, which means a thousand in much of Europe.
func perhapsThousands(word string) bool {
	whole, fraction, _ := strings.Cut(word, ".")
	return len(fraction) == 3 && 1 <= len(whole) && len(whole) <= 3 && whole[0] != '0'
}

// spelledTime reads a whole number as NumPy, pandas or a spreadsheet saves it: 12.0, 1.2e+01 or "12".
func spelledTime(word string) (ms uint64, ok bool) {
	word = strings.Trim(word, `"`)
	if word == "" || !isDigit(word[0]) || strings.ContainsAny(word, "xX_") || perhapsThousands(word) {
		return 0, false
	}
	value, err := strconv.ParseFloat(word, 64)
	return uint64(value), err == nil && value <= maxTime && value == math.Trunc(value)
}

func (s *scanner) notATime(word string) error {
	hint := ""
	switch {
	case s.count == 0 && strings.ContainsFunc(word, unicode.IsLetter) && !isDigit(word[0]):
		hint = ": start a title or heading with #"
	case perhapsThousands(word) || strings.Contains(word, ","):
		hint = ": write each time in plain digits, on a line of its own"
	}
	return fmt.Errorf("line %d of the trace: %.40q is not a whole number of milliseconds, up to a day's%s",
		s.line, word, hint)
}

func (s *scanner) addTime(ms uint64) error {
	if s.line != s.lastLineWithTime {
		s.lastLineWithTime = s.line
		s.linesWithTimes++
	} else if s.firstLineWithSeveral == 0 {
		s.firstLineWithSeveral = s.line
	}
	if ms < s.at {
		return fmt.Errorf("line %d of the trace: %d is before the time above it", s.line, ms)
	}
	if ms > s.at && s.count > 0 {
		if err := s.trace.add(s.at-s.trace.last, s.count); err != nil {
			return err
		}
		s.count = 0
	}
	s.at = ms
	s.count++
	return nil
}

func (s *scanner) finish() error {
	if err := s.endLine(); err != nil {
		return err
	}
	if s.count == 0 {
		return errors.New("has no times: a trace lists the millisecond of each chance to send a packet")
	}
	if s.at == 0 {
		return errors.New("needs ascending times, of which the last is above 0")
	}
	if s.firstLineWithSeveral != 0 && s.linesWithTimes > 1 {
		s.doubt(fmt.Sprintf("has several numbers on a line, first on line %d, and each is read as a time: "+
			"a table of time and rate goes in a schedule", s.firstLineWithSeveral))
	}
	return s.trace.add(s.at-s.trace.last, s.count)
}

func (s *scanner) doubt(text string) {
	if s.trace.Doubt != "" {
		s.trace.Doubt += "; it also "
	}
	s.trace.Doubt += text
}
