package udpflow_test

import (
	"errors"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// A full D3 packet has this many bytes of data, and takes this many on the wire when it carries a request.
const d3Data, wire = 1500 - 28 - 72 - 32, 1538

// needing is a flow that needs a rate, in Mbit/s, to meet a deadline so far off that its need hardly changes.
func needing(mbps float64) udpflow.Flow {
	const deadline = 1000 * time.Second
	return udpflow.Flow{Size: int64(mbps * 1e6 * deadline.Seconds() / 8 * d3Data / wire), Deadline: deadline}
}

var endless = udpflow.Flow{Size: udpflow.MaxSize}

// rates runs for a time, and returns what each flow took of the wire, in Mbit/s.
func (c *chain) rates(length time.Duration, flows ...*flow) (mbps []float64) {
	var before []int64
	for _, f := range flows {
		before = append(before, f.received)
	}
	c.run(length)
	for i, f := range flows {
		// Most packets have no request, which is 60 bytes less.
		mbps = append(mbps, float64(f.received-before[i])*(wire-60)/d3Data*8/1e6/length.Seconds())
	}
	return mbps
}

func (c *chain) wantRates(tolerance float64, want ...float64) {
	c.t.Helper()
	for i, got := range c.rates(50*ms, c.flows[:len(want)]...) {
		qt.Near(c.t, "a flow's rate", got, want[i], tolerance)
	}
}

func (c *chain) wantNothingBooked() {
	c.t.Helper()
	for hop := range len(c.switches) - 1 {
		for _, name := range []string{"flows", "demand_bps", "allocation_bps"} {
			qt.Near(c.t, name, c.stat(hop, name), 0, 0)
		}
	}
}

func TestD3GivesEachItsRequestAndAnEqualShareOfTheRest(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"})
	for _, spec := range []udpflow.Flow{needing(400), needing(150), endless} {
		c.start(udpflow.NewD3, 0, 1, spec)
	}
	c.run(50 * ms)
	c.wantRates(12, 400+150, 150+150, 150)
	qt.Near(t, "flows", c.stat(0, "flows"), 3, 0)
	qt.Near(t, "demand", c.stat(0, "demand_bps"), 550e6, 1e6)
	port := c.switches[0].Port(right)
	if port.Sojourn.P99 > 100*us || port.Dropped() > 0 {
		t.Errorf("packets waited %v, and %d were dropped", port.Sojourn.P99, port.Dropped())
	}
}

func TestD3ServesAnOverloadFirstComeFirstServed(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"})
	c.start(udpflow.NewD3, 0, 1, needing(600))
	c.run(ms)
	sooner := needing(600)
	sooner.Size, sooner.Deadline = sooner.Size/10, sooner.Deadline/10
	c.start(udpflow.NewD3, 0, 1, sooner)
	c.run(50 * ms)
	c.wantRates(12, 600, 400)
}

func TestD3AcrossThreeHops(t *testing.T) {
	// Without adaptation each hop's grants follow from its own rate alone, and the leases outlast the test.
	const fixed = "d3 alpha 0 beta 0 lease 100s"
	c := newChain(t, hop{900e6, fixed}, hop{300e6, fixed}, hop{600e6, fixed})
	near := c.start(udpflow.NewD3, 0, 3, needing(100))
	far := c.start(udpflow.NewD3, 0, 3, endless)
	c.run(20 * ms)
	for i, rate := range []float64{900, 300, 600} {
		share := (rate - 100) / 2
		qt.Near(t, "the grant with a deadline", float64(near.answer.Grants[i].Rate)/1e3, 100+share, 0.1)
		qt.Near(t, "the grant without", float64(far.answer.Grants[i].Rate)/1e3, share, 0.1)
		qt.Near(t, "the allocation", c.stat(i, "allocation_bps")/1e6, rate, 0.1)
	}
	c.wantRates(4, 200, 100)
	near.Stop(errors.New("enough"))
	far.Stop(errors.New("enough"))
	c.run(5 * ms)
	c.wantNothingBooked()
}

func TestD3GivesAwayWhatAFlowCannotUse(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"}, hop{200e6, "d3"})
	c.start(udpflow.NewD3, 0, 2, endless)
	c.start(udpflow.NewD3, 0, 1, endless)
	c.run(100 * ms)
	c.wantRates(20, 200, 800)
}

func TestD3ReturnsEverythingWhenFlowsEnd(t *testing.T) {
	c := newChain(t, hop{1e9, "d3 lease 100s"}, hop{300e6, "d3 lease 100s"}, hop{600e6, "d3 lease 100s"})
	for i := range 30 {
		spec := udpflow.Flow{Size: int64(i * i * 300), Deadline: time.Duration(i%4) * 10 * ms}
		c.start(udpflow.NewD3, i%2, 2+i%3%2, spec)
		c.run(100 * us)
	}
	c.run(200 * ms)
	for i, f := range c.flows {
		if ended, err := f.Ended(); !ended || err != nil || f.wrong || f.received != int64(i*i*300) {
			t.Errorf("flow %d: %v after %d bytes", i, err, f.received)
		}
	}
	c.wantNothingBooked()
}

func TestD3MakesRoomForOtherTraffic(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"})
	f := c.start(udpflow.NewD3, 0, 1, endless)
	plain := frames.Spec{To: 1, Length: 1514}.Bytes()
	var rate float64
	for i := range 4000 {
		c.inject(0, local, plain) // at 400 Mbit/s
		got := c.rates(wire*8*1000/400, f)[0]
		if i >= 2000 {
			rate += got / 2000
		}
	}
	qt.Near(t, "its rate", rate, 600, 15)
	port := c.switches[0].Port(right)
	if port.BacklogPackets > 3 || port.Dropped() > 0 {
		t.Errorf("%d packets wait, and %d were dropped", port.BacklogPackets, port.Dropped())
	}
}

func TestD3ForgetsAHostThatDies(t *testing.T) {
	c := newChain(t, hop{1e9, "d3 lease 20ms"})
	c.start(udpflow.NewD3, 0, 1, endless)
	victim := c.start(udpflow.NewD3, 0, 1, needing(950))
	c.run(30 * ms)
	victim.dead = true
	c.run(2 * 20 * ms)
	qt.Near(t, "flows", c.stat(0, "flows"), 1, 0)
	qt.Near(t, "demand", c.stat(0, "demand_bps"), 0, 0)
	c.wantRates(20, 1000)
}

// The sizes and deadlines are those of the D²TCP paper's section 4.1.2, divided by 40, on a quarter of its 4 Gbit/s.
func TestD3MeetsDeadlinesThatEqualSharesMiss(t *testing.T) {
	sizes := []int64{3_750_000, 5_500_000, 8_750_000, 12_500_000}
	deadlines := []time.Duration{100 * ms, 150 * ms, 250 * ms, 400 * ms}
	for told, want := range map[time.Duration]int{0: 2, 1: 0} {
		c := newChain(t, hop{1062e6, "d3"}) // TCP would get a goodput of 1 Gbit/s
		missed := 0
		for i, size := range sizes {
			c.start(udpflow.NewD3, 0, 1, udpflow.Flow{Size: size, Deadline: told * deadlines[i]})
		}
		start := c.now
		c.run(400 * ms)
		for i, f := range c.flows {
			if f.finished == 0 || f.finished-start > deadlines[i] {
				missed++
			}
		}
		if missed != want {
			t.Errorf("%d missed, want %d", missed, want)
		}
	}
}

func TestD3QuenchesOnlyHopelessFlows(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"})
	c.start(udpflow.NewD3, 0, 1, needing(900))
	c.run(ms)
	// 1 MB takes 9 ms at the line rate, and 90 ms on what is left.
	quenched := c.start(udpflow.NewD3, 0, 1, udpflow.Flow{Size: 1e6, Deadline: 30 * ms, Quench: true})
	c.run(30 * ms)
	late := c.start(udpflow.NewD3, 0, 1, udpflow.Flow{Size: 1e6, Deadline: 30 * ms})
	c.run(300 * ms)
	feasible := c.start(udpflow.NewD3, 0, 1, udpflow.Flow{Size: 1e6, Deadline: 120 * ms, Quench: true})
	c.run(120 * ms)
	_, err := quenched.Ended()
	if !errors.Is(err, udpflow.ErrHopeless) || !errors.Is(quenched.outcomes[0], udpflow.ErrAborted) {
		t.Errorf("the hopeless one: %v and %v", err, quenched.outcomes)
	}
	if late.received != 1e6 || feasible.received != 1e6 {
		t.Errorf("the others delivered %d and %d bytes", late.received, feasible.received)
	}
	qt.Near(t, "flows", c.stat(0, "flows"), 1, 0)
}

// At one request a round trip, 300 flows would need four times this link for requests alone.
func TestACrowdOfD3FlowsLeavesTheLinkToData(t *testing.T) {
	c := newChain(t, hop{1e9, "d3"})
	for range 300 {
		c.start(udpflow.NewD3, 0, 1, endless)
	}
	c.run(60 * ms) // for C to recover from their first requests
	var total float64
	for _, rate := range c.rates(30*ms, c.flows...) {
		total += rate
	}
	if total < 700 { // four fifths, less the requests that ride on segments
		t.Errorf("data has %.0f Mbit/s", total)
	}
}
