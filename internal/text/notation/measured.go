package notation

import (
	"math"
	"strconv"
	"time"
)

// MeasuredTime formats a measured time to three significant digits.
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

// Digits formats a number to three significant digits. It keeps all the digits before the decimal point.
func Digits(x float64) string {
	if x == 0 {
		return "0"
	}
	exponent := int(math.Floor(math.Log10(math.Abs(x))))
	decimals := max(0, 2-exponent)
	return strconv.FormatFloat(x, 'f', decimals, 64)
}
