package notation

import (
	"fmt"
	"strings"
)

// As in tc, every prefix of a size is a power of 1024, even in kbit.
var sizeUnits = map[string]int64{
	"": 1, "b": 1, "byte": 1, "bytes": 1,
	"k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10, "kbit": 1 << 7,
	"m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20, "mbit": 1 << 17,
	"g": 1 << 30, "gb": 1 << 30, "gib": 1 << 30, "gbit": 1 << 27,
}

// ParseSize reads a size and returns it in bytes. A number without a unit is in bytes too.
func ParseSize(text string) (int64, error) {
	number, unit, err := split(text)
	if err != nil {
		return 0, err
	}
	factor, ok := sizeUnits[strings.ToLower(unit)]
	if !ok {
		return 0, fmt.Errorf("%.40q is not a size: write it like 1500B, 30KB or 4MiB", text)
	}
	return scale(text, number, factor)
}

// FormatSize writes a number of bytes.
func FormatSize(bytes int64) string {
	multiples := []multiple{{"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10}, {"B", 1}}
	return format(bytes, 1, multiples...)
}
