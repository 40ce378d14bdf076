package oracle

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/weir-switch/weir/ecn"
)

// HeadLength is the part of a frame that either side has to keep: Ethernet's, IP's and UDP's headers.
const HeadLength = 42

// Departure is a packet that reached the far end of the link.
type Departure struct {
	At     time.Duration // when its last bit arrived, from the round's start
	Index  int           // its position among the round's arrivals
	Marked bool
}

// ReadDeparture decodes the head of what [Arrival.Frame] built.
func ReadDeparture(head []byte, at time.Duration) Departure {
	const trafficClass, identification = 15, 18 // the offsets of these IPv4 fields in the frame
	return Departure{
		At:     at,
		Index:  int(binary.BigEndian.Uint16(head[identification:])),
		Marked: ecn.Codepoint(head[trafficClass])&ecn.CE == ecn.CE,
	}
}

// The measures of a round. A wait is the time from arrival to departure, less the packet's own sending time.
const (
	Drops      = "drops"       // in percent of the arrivals
	DropRun    = "drop run"    // the mean number of consecutive arrivals that are dropped together
	Marks      = "marks"       // in percent of the arrivals
	Overtaken  = "overtaken"   // packets that left after a later one of their flow, in percent of the arrivals
	HeavyShare = "heavy share" // the heaviest flow's share of the delivered bytes, in percent
	MeanWait   = "mean wait"   // in milliseconds
	TailWait   = "p99 wait"    // the 99th percentile, in milliseconds
	SparseWait = "sparse wait" // the sparse flow's mean, in milliseconds
)

// Summary has each measure's value in each round.
type Summary map[string][]float64

// Add appends the measures of a round. Its departures are in order of time.
func (s Summary) Add(c Case, arrivals []Arrival, departures []Departure) {
	var waits, sparseWaits []float64
	var marks, overtaken, bytes, heavyBytes int
	latest := make([]int, len(flows)) // the highest index that each flow has delivered
	delivered := make([]bool, len(arrivals))
	for _, departure := range departures {
		arrival := arrivals[departure.Index]
		delivered[departure.Index] = true
		wait := float64(departure.At-arrival.At-c.SendingTime(arrival.Length)) / float64(time.Millisecond)
		waits = append(waits, wait)
		bytes += arrival.Length
		switch arrival.Flow {
		case heavyFlow:
			heavyBytes += arrival.Length
		case sparseFlow:
			sparseWaits = append(sparseWaits, wait)
		}
		if departure.Marked {
			marks++
		}
		if departure.Index < latest[arrival.Flow] {
			overtaken++
		}
		latest[arrival.Flow] = max(latest[arrival.Flow], departure.Index)
	}
	slices.Sort(waits)
	drops := len(arrivals) - len(departures)
	for measure, value := range map[string]float64{
		Drops:      percent(drops, len(arrivals)),
		DropRun:    float64(drops) / float64(max(gaps(delivered), 1)),
		Marks:      percent(marks, len(arrivals)),
		Overtaken:  percent(overtaken, len(arrivals)),
		HeavyShare: percent(heavyBytes, bytes),
		MeanWait:   Mean(waits),
		TailWait:   waits[len(waits)*99/100],
		SparseWait: Mean(sparseWaits),
	} {
		s[measure] = append(s[measure], value)
	}
}

// gaps counts the stretches of arrivals that were not delivered.
func gaps(delivered []bool) (count int) {
	for i := range delivered {
		if !delivered[i] && (i == 0 || delivered[i-1]) {
			count++
		}
	}
	return count
}

func percent(part, whole int) float64 { return 100 * float64(part) / float64(whole) }

// Mean is the arithmetic mean.
func Mean(values []float64) float64 {
	var sum float64
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}
