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

// ParseRate reads a rate as bits per second, which a bare number is too.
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
	per := match[2]
	lower := strings.ToLower(per)
	switch {
	case per == "BPS":
		return 0, fmt.Errorf("%q could be bits or bytes: write bit or B/s", text)
	case strings.HasPrefix(lower, "byte"), strings.HasPrefix(per, "B") && !strings.HasPrefix(lower, "bit"):
		factor *= 8
	}
	return scale(text, number, factor)
}

// RateWarning is not empty if tc would read the rate in text as eight times
// what ParseRate does. Outside tc's own syntax, only the all lower-case
// spelling is taken as a sign that tc's meaning may be intended.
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
