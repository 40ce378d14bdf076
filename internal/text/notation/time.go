package notation

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

var timeUnits = map[string]time.Duration{
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "msecs": time.Millisecond,
	"us": time.Microsecond, "usec": time.Microsecond, "usecs": time.Microsecond,
	"\u00b5s": time.Microsecond, "\u03bcs": time.Microsecond, // the micro sign and the letter mu
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nsecs": time.Nanosecond,
}

// ParseTime reads a time. A number without a unit is a multiple of bare.
// If bare is zero, any time but 0 needs a unit.
func ParseTime(text string, bare time.Duration) (time.Duration, error) {
	if compoundTime.MatchString(text) {
		return parseCompoundTime(text)
	}
	number, unit, err := split(text)
	if err != nil {
		return 0, err
	}
	factor, ok := timeUnits[strings.ToLower(unit)]
	switch {
	case unit == "" && bare == 0 && number.Sign() != 0:
		return 0, fmt.Errorf("%q has no unit: write it like %[2]sms or %[2]sus", text, strings.TrimSpace(text))
	case unit == "":
		factor = bare
	case unit == "m":
		return 0, fmt.Errorf("%.40q is not a time: write min for minutes, or ms for milliseconds", text)
	case !ok:
		return 0, fmt.Errorf("%.40q is not a time: write it like 500us, 5ms or 1s", text)
	}
	n, err := scale(text, number, int64(factor))
	return time.Duration(n), err
}

// compoundTime matches Go's spelling, in which weir itself prints long times: 1h30m, or 1m30.5s.
var compoundTime = regexp.MustCompile(`^\s*(\d+h\s*\d+m(in)?(\s*[\d.]+s)?|\d+m(in)?\s*[\d.]+s)\s*$`)

func parseCompoundTime(text string) (time.Duration, error) {
	unspaced := strings.Join(strings.Fields(text), "")
	d, err := time.ParseDuration(strings.Replace(unspaced, "min", "m", 1))
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a time, or is too large: write it like 1h30min or 90s", text)
	}
	return d, nil
}

// FormatTime writes a time in ASCII, with one unit.
func FormatTime(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	return format(int64(d), 3, multiple{"s", 1e9}, multiple{"ms", 1e6}, multiple{"us", 1e3}, multiple{"ns", 1})
}
