package notation

import (
	"fmt"
	"strconv"
	"time"
)

type number interface{ ~int | ~int64 | ~float64 }

// Within returns a parser that refuses values outside low to high, and converts the others to T.
func Within[T, V number](parse func(string) (V, error), format func(V) string, low, high V) func(string) (T, error) {
	return func(text string) (T, error) {
		value, err := parse(text)
		if err == nil && (value < low || value > high) {
			err = fmt.Errorf("%s is out of range (allowed: %s to %s)", text, format(low), format(high))
		}
		return T(value), err
	}
}

// Whole returns a parser of whole numbers from low to high.
func Whole[T number](low, high int64) func(string) (T, error) {
	return Within[T](ParseCount, func(n int64) string { return strconv.FormatInt(n, 10) }, low, high)
}

// TimeWithin returns a parser of times from low to high. Any time but 0 needs a unit.
func TimeWithin(low, high time.Duration) func(string) (time.Duration, error) {
	parse := func(text string) (time.Duration, error) { return ParseTime(text, 0) }
	return Within[time.Duration](parse, FormatTime, low, high)
}

// Rate reads a rate of up to 10 Tbit/s. Any rate but 0 needs a unit.
func Rate(text string) (int64, error) {
	rate, err := Within[int64](ParseRate, FormatRate, 0, 1e13)(text)
	if rate != 0 && IsBare(text) {
		return 0, fmt.Errorf("%q has no unit: write it like %[2]smbit or %[2]sbit", text, text)
	}
	return rate, err
}
