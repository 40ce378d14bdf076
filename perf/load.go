package perf

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/weir-switch/weir/dataplane"
)

const (
	// fcs is the length of Ethernet's frame check sequence, which RFC 2544 counts in a frame's size.
	fcs = 4
	// flood, as a load's packet rate, means as fast as the sender and the line allow.
	flood = math.MaxFloat64
)

// frameSizes is a named cycle of frame lengths, without FCS.
type frameSizes struct {
	name    string
	lengths []int
}

var (
	smallest = frameSizes{"64", []int{60}}
	largest  = frameSizes{"1518", []int{1514}}
)

func parseSizes(name string) (frameSizes, error) {
	if name == "mix" { // This is the simple IMIX: 64, 594 and 1518 bytes in the ratio 7:4:1.
		return frameSizes{name, []int{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590}}, nil
	}
	size, err := strconv.Atoi(name)
	if err != nil || size < 64 || size > 1518 {
		return frameSizes{}, fmt.Errorf("%.40q is not a frame size (allowed: 64 to 1518, or mix)", name)
	}
	return frameSizes{name, []int{size - fcs}}, nil
}

// wireBits is the mean size of a frame on the wire, with Ethernet's overhead.
func (s frameSizes) wireBits() float64 {
	bytes := 0
	for _, length := range s.lengths {
		bytes += length + dataplane.DefaultOverhead
	}
	return 8 * float64(bytes) / float64(len(s.lengths))
}

// pps is the packet rate that fills a link of the given bit rate.
func (s frameSizes) pps(rate int64) float64 { return float64(rate) / s.wireBits() }

// load is traffic to offer.
type load struct {
	sizes frameSizes
	pps   float64
	// sampleShift has the sink record one arrival in every 1<<sampleShift.
	sampleShift uint
	// settle is how long the first frame may take to arrive.
	settle time.Duration
	// after, if set, runs when sending has ended.
	after func() error
}
