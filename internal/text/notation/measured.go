package notation

import (
	"math"
	"strconv"
	"time"
)

// MeasuredTime prints a measured time to three digits.
func MeasuredTime(d time.Duration) string {
	switch {
	case d.Abs() >= time.Second:
		return Digits(d.Seconds()) + " s"
	case d.Abs() >= time.Millisecond:
		return Digits(d.Seconds()*1e3) + " ms"
	default:
		return Digits(d.Seconds()*1e6) + " µs"
	}
}

// Digits prints a number to three significant digits, or to its units if it has more.
func Digits(x float64) string {
	if x == 0 {
		return "0"
	}
	return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(math.Abs(x))))), 64)
}
