package oracle

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/testing/frames"
)

// A case is played in rounds with different arrivals, which give the spread of each measure.
const (
	Rounds = 16
	// RoundLength is how long packets arrive.
	RoundLength = 8 * time.Second
	// RoundPeriod is the time from one round's start to the next. In the idle rest of it, the queue drains
	// and the qdisc's state decays.
	RoundPeriod = 30 * time.Second
)

// Traffic is Poisson arrivals from four flows that do not react.
type Traffic struct {
	Name string
	// loads are the offered bytes as shares of the link's rate. They take turns, a second each.
	loads []float64
}

var (
	busy     = Traffic{"load 0.9", []float64{0.9}}
	overload = Traffic{"load 1.2", []float64{1.2}}
	bursts   = Traffic{"bursts", []float64{1.5, 0.2}}
)

// The flows that have a measure of their own.
const heavyFlow, sparseFlow = 0, 3

// flows gives each flow's share of the packets, the range of their lengths and their ECN codepoint.
var flows = []struct {
	share             float64
	shortest, longest int
	codepoint         ecn.Codepoint
}{
	heavyFlow:  {0.3, 1514, 1514, ecn.ECT0},
	1:          {0.35, 200, 1400, ecn.NotECT},
	2:          {0.3, 300, 700, ecn.ECT1},
	sparseFlow: {0.05, 100, 100, ecn.NotECT},
}

// Arrival is one packet of a round.
type Arrival struct {
	At           time.Duration // from the round's start
	Flow, Length int
}

// Round returns the arrivals of one round, which are the same every time.
func (t Traffic) Round(round int) []Arrival {
	var meanLength float64
	for _, flow := range flows {
		meanLength += flow.share * float64(flow.shortest+flow.longest) / 2
	}
	random := rand.New(rand.NewPCG(1, uint64(round)))
	var arrivals []Arrival
	for start := time.Duration(0); start < RoundLength; start += time.Second {
		load := t.loads[int(start/time.Second)%len(t.loads)]
		meanMicroseconds := 8e6 * meanLength / (load * Rate)
		gap := func() time.Duration { return time.Duration(random.ExpFloat64()*meanMicroseconds) * time.Microsecond }
		for at := start + gap(); at < start+time.Second; at += gap() {
			arrivals = append(arrivals, drawArrival(random, at))
		}
	}
	return arrivals
}

func drawArrival(random *rand.Rand, at time.Duration) Arrival {
	flow := 0
	for draw := random.Float64(); flow < len(flows)-1 && draw >= flows[flow].share; flow++ {
		draw -= flows[flow].share
	}
	spread := flows[flow].longest - flows[flow].shortest
	return Arrival{At: at, Flow: flow, Length: flows[flow].shortest + random.IntN(spread+1)}
}

// Digest returns a hash of the traffic, which shows whether stored summaries were made from the same arrivals.
func (t Traffic) Digest() string {
	hash := sha256.New()
	fmt.Fprint(hash, flows, RoundPeriod)
	for round := range Rounds {
		fmt.Fprint(hash, t.Round(round))
	}
	return fmt.Sprintf("%.6x", hash.Sum(nil))
}

// Frame builds the arrival that has that index in its round.
func (a Arrival) Frame(index int) []byte {
	return frames.Spec{
		From: 1, To: 2, Port: uint16(1000 + a.Flow), Class: uint8(flows[a.Flow].codepoint),
		ID: uint32(index), Length: a.Length,
	}.Bytes()
}
