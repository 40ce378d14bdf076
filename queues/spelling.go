package queues

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// This file handles the spellings that tc accepts and package notation does not,
// and warns of the ambiguous ones.

var (
	octal = regexp.MustCompile(`^0[0-7]+$`)
	// multiplied matches a number that ends in k, m or g, and so could be packets or bytes.
	multiplied = regexp.MustCompile(`(?i)[\d.\s][kmg]$`)
)

// unlimited is the limit "none". Only the shared buffer then bounds the queue.
var unlimited = notation.Depth{N: maxDepth[notation.Packets], In: notation.Packets}

// respell rewrites text so that the parser of p's unit reads it as tc does.
func (p *Param) respell(text string) string {
	text = strings.TrimSpace(text)
	if p.Unit == Count && p.Suffix != "" && notation.Unit(text) == p.Suffix {
		return withoutSuffix(text, p.Suffix)
	}
	if p.Limits && p.isDepth() && notation.NormalizeName(text) == "none" {
		return unlimited.String()
	}
	if (p.Unit == Size || p.Unit == Bytes) && strings.HasPrefix(strings.ToLower(text), "0x") {
		if n, err := notation.ParseCount(text); err == nil {
			return strconv.FormatInt(n, 10)
		}
	}
	if p.countsAsSize && (octal.MatchString(text) || multiplied.MatchString(text)) {
		if n, err := notation.ParseSize(text); err == nil {
			return strconv.FormatInt(min(n, unlimited.N), 10)
		}
	}
	return text
}

// withoutSuffix strips the suffix from a count. As in tc, a percentage is rounded to a whole number.
func withoutSuffix(text, suffix string) string {
	number := strings.TrimSuffix(text, suffix)
	percent, err := notation.ParseNumber(number)
	if suffix != "%" || err != nil {
		return number
	}
	return strconv.FormatFloat(math.RoundToEven(percent), 'f', 0, 64)
}

// spellingWarning returns a warning if text, which was read as value, is ambiguous. Otherwise it returns "".
func (p *Param) spellingWarning(text string, value any) string {
	text = strings.TrimSpace(text)
	depth, _ := value.(notation.Depth)
	size, _ := notation.ParseSize(text)
	switch {
	case p.countsAsSize && depth.In == notation.Bytes:
		return fmt.Sprintf("%q is read as bytes, but tc reads it as %d packets: "+
			"use bfifo, or write %[2]dp", text, size)
	case p.countsAsSize && size > unlimited.N:
		return fmt.Sprintf("%q is read as %s, the most that a limit can be", text, unlimited)
	case p.countsAsSize:
		return ""
	case p.Unit == Packets && multiplied.MatchString(text):
		return fmt.Sprintf("%q is read as %s: write %dp for packets, or %[2]s to be sure", text, depth, size)
	case (p.Unit == Packets || p.Unit == Count) && octal.MatchString(text):
		count, _ := notation.ParseCount(text)
		if count != size {
			return fmt.Sprintf("%q is read as octal, %d: leave out the leading 0", text, count)
		}
	}
	return notation.RateWarning(text, true)
}
