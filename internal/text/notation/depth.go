package notation

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Measure is what a queue length is counted in.
type Measure uint8

// A [Depth] is counted in one of these.
const (
	Packets Measure = iota
	Bytes
	Nanoseconds
)

// Depth is a queue length, in packets, bytes or time.
type Depth struct {
	N  int64
	In Measure
}

// ParseDepth reads 20p, 30KB or 500us. A number without a unit is in the measure bare.
// If that is time, the number is in microseconds, as in tc.
func ParseDepth(text string, bare Measure) (Depth, error) {
	unit := Unit(text)
	depth := Depth{In: bare}
	lower := strings.ToLower(unit)
	switch {
	case lower == "":
	case lower == "p", lower == "pkt", lower == "pkts", lower == "packet", lower == "packets":
		depth.In = Packets
		text = strings.TrimSuffix(strings.TrimSpace(text), unit)
	case sizeUnits[lower] != 0:
		depth.In = Bytes
	case timeUnits[lower] != 0:
		depth.In = Nanoseconds
	default:
		return Depth{}, fmt.Errorf("%.40q is not an amount of queue: write it like 20p, 30KB or 500us", text)
	}
	var err error
	switch depth.In {
	case Packets:
		depth.N, err = ParseCount(text)
	case Bytes:
		depth.N, err = ParseSize(text)
	case Nanoseconds:
		var d time.Duration
		d, err = ParseTime(text, time.Microsecond)
		depth.N = int64(d)
	}
	return depth, err
}

// String writes the depth with its unit.
func (d Depth) String() string {
	switch d.In {
	case Bytes:
		return FormatSize(d.N)
	case Nanoseconds:
		return FormatTime(time.Duration(d.N))
	default:
		return strconv.FormatInt(d.N, 10) + "p"
	}
}
