package units

import (
	"fmt"
	"strings"
	"time"
)

var timeUnits = map[string]time.Duration{
	"min": time.Minute,
	"s":   time.Second, "sec": time.Second, "secs": time.Second,
	"ms": time.Millisecond, "msec": time.Millisecond, "msecs": time.Millisecond,
	"us": time.Microsecond, "usec": time.Microsecond, "usecs": time.Microsecond,
	"\u00b5s": time.Microsecond, "\u03bcs": time.Microsecond, // the micro sign and the letter mu
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nsecs": time.Nanosecond,
}

// ParseTime reads a time. A number without a unit counts in bare; if bare is
// zero, only 0 may go without.
func ParseTime(text string, bare time.Duration) (time.Duration, error) {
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
	case !ok:
		return 0, fmt.Errorf("%.40q is not a time: write it like 500us, 5ms or 1s", text)
	}
	n, err := scale(text, number, int64(factor))
	return time.Duration(n), err
}

// FormatTime writes a time in ASCII, with one unit.
func FormatTime(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	return format(int64(d), 3, multiple{"s", 1e9}, multiple{"ms", 1e6}, multiple{"us", 1e3}, multiple{"ns", 1})
}
