package notation

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	rateUnit     = regexp.MustCompile(`^(?i)([kmgt]i?)?(bits?(?:/s|/sec|ps)?|bytes?/s(?:ec)?|b/s(?:ec)?|bps)?$`)
	ratePrefixes = map[string]int64{
		"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
		"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
	}
)

// ParseRate reads a rate and returns it in bits per second. A number without a unit is in bits per second too.
// A capital B means bytes, as in MB/s.
func ParseRate(text string) (int64, error) {
	number, unit, err := split(text)
	if err != nil {
		return 0, err
	}
	match := rateUnit.FindStringSubmatch(unit)
	if match == nil {
		return 0, fmt.Errorf("%.40q is not a rate: write it like 100mbit, 1.5G or 10MB/s", text)
	}
	factor := ratePrefixes[strings.ToLower(match[1])]
	base := match[2] // the unit without its prefix
	lower := strings.ToLower(base)
	switch {
	case base == "BPS":
		return 0, fmt.Errorf("%q could be bits or bytes: write bit or B/s", text)
	case strings.HasPrefix(lower, "byte"), strings.HasPrefix(base, "B") && !strings.HasPrefix(lower, "bit"):
		factor *= 8
	}
	return scale(text, number, factor)
}

// RateWarning returns a warning if the unit in text ends in "bps", which tc reads as bytes per second
// and [ParseRate] as bits. Otherwise it returns "". Outside tc's own syntax it warns only of
// the lower-case spelling, because people who write "Mbps" mean bits.
func RateWarning(text string, tcSyntax bool) string {
	unit := Unit(text)
	if !strings.HasSuffix(unit, "bps") || !tcSyntax && unit != strings.ToLower(unit) {
		return ""
	}
	return fmt.Sprintf("%q is read as bits per second, but tc reads it as bytes: write bit or B/s to be sure", text)
}

// FormatRate writes bits per second as tc does.
func FormatRate(rate int64) string {
	return format(rate, 3, multiple{"tbit", 1e12}, multiple{"gbit", 1e9}, multiple{"mbit", 1e6},
		multiple{"kbit", 1e3}, multiple{"bit", 1})
}
