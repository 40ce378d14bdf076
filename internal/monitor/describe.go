package monitor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/text/notation"
)

// DescribeBuffer gives the shared buffer's settings in one line.
func DescribeBuffer(b control.BufferSettings) string {
	if b.Policy != "dynamic" {
		return b.Size + ", " + b.Policy
	}
	return fmt.Sprintf("%s, %s, alpha %g", b.Size, b.Policy, b.Alpha)
}

func describeDriver(port dataplane.PortStats) string {
	text := string(port.Driver)
	if port.Mode != "" {
		text += ", " + string(port.Mode)
	}
	if port.ZeroCopy {
		text += ", zero-copy"
	}
	if port.Down {
		text += ", DOWN"
	}
	if port.NoCarrier {
		text += ", NO CARRIER"
	}
	return text
}

// DescribeDrops lists the causes that dropped anything, each with its count. It returns "0" if there are none.
func DescribeDrops(drops map[string]uint64) string {
	drops = maps.Clone(drops)
	maps.DeleteFunc(drops, func(_ string, count uint64) bool { return count == 0 })
	return cmp.Or(ListValues(drops), "0")
}

// DescribeDurations gives the median, the 99th percentile and the maximum.
func DescribeDurations(d dataplane.Durations) string {
	return fmt.Sprintf("p50 %s, p99 %s, max %s",
		notation.MeasuredTime(d.P50), notation.MeasuredTime(d.P99), notation.MeasuredTime(d.Max))
}

// ListValues lists named values, sorted by name. Whole numbers are exact, and others have three digits.
func ListValues[T uint64 | float64](values map[string]T) string {
	var items []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		value := values[name]
		text := notation.Digits(float64(value))
		whole := int64(value)
		if T(whole) == value {
			text = fmt.Sprint(whole)
		}
		items = append(items, name+" "+text)
	}
	return strings.Join(items, ", ")
}
