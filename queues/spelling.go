package queues

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// This file holds the spellings of tc that the plain readers of units do not
// know, and the warnings for those that can be read in two ways.

var (
	octal = regexp.MustCompile(`^0[0-7]+$`)
	// multiplied is a number with k, m or g, which says neither packets nor bytes.
	multiplied = regexp.MustCompile(`(?i)[\d.\s][kmg]$`)
)

// unlimited is the limit "none". It leaves the bound to the shared buffer.
var unlimited = notation.Depth{N: maxDepth[notation.Packets], In: notation.Packets}

// respell rewrites text so that the reader of p's unit takes it as tc does.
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

// withoutSuffix leaves the number of a count. As in tc, a percentage is rounded to a whole one.
func withoutSuffix(text, suffix string) string {
	number := strings.TrimSuffix(text, suffix)
	percent, err := notation.ParseNumber(number)
	if suffix != "%" || err != nil {
		return number
	}
	return strconv.FormatFloat(math.RoundToEven(percent), 'f', 0, 64)
}

// spellingWarning is not empty if text, which was read as value, may have been meant otherwise.
func (p *Param) spellingWarning(text string, value any) string {
	text = strings.TrimSpace(text)
	depth, _ := value.(notation.Depth)
	size, _ := notation.ParseSize(text)
	switch {
	case p.countsAsSize && depth.In == notation.Bytes:
		return fmt.Sprintf("%q is read as bytes, but tc reads it as %d packets: use bfifo, or write %[2]dp", text, size)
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
