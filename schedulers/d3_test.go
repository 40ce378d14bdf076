package schedulers_test

import (
	"bytes"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/packet"
)

// Rates are in kbit/s. With fixedD3, C is the link's rate.
const (
	gigabit = 1_000_000
	fixedD3 = "d3 alpha 0 beta 0"
)

// d3Port is a port of 1 Gbit/s to which a test sends requests by hand.
type d3Port struct {
	*enginetest.Rig
	t *testing.T
}

func newD3Port(t *testing.T, qdisc string) d3Port {
	r := enginetest.Learned(t, 2)
	r.Shape(1, 1e9, qdisc)
	return d3Port{r, t}
}

func (d d3Port) pass(h packet.RateHeader) packet.RateHeader {
	d.Send(frames.Spec{To: 1, IPv6: h.Desired%2 == 1, Payload: h.Append(nil)})
	d.Wait(10 * time.Microsecond)
	frame := d.Sent[1][len(d.Sent[1])-1].Frame
	d.Sent[1] = nil
	frames.Class(d.t, frame) // fails the test if a checksum is wrong
	if h.Decode(frame[len(frame)-4-h.Len():]) != nil {
		d.t.Fatalf("the header is damaged: %x", frame)
	}
	return h
}

// ask renews a flow's request as a host would, and returns the grant.
func (d d3Port) ask(held *packet.RateHeader, desired uint32) int {
	request := packet.RateHeader{Kind: packet.Request, Desired: desired, Previous: held.Desired, Grants: held.Grants}
	*held = d.pass(request)
	return int(held.Grants[0].Rate)
}

func (d d3Port) release(held packet.RateHeader) {
	d.pass(packet.RateHeader{Kind: packet.Release, Previous: held.Desired, Grants: held.Grants})
}

// booked returns the port's counters N, D and A.
func (d d3Port) booked() [3]float64 {
	stats := d.Port(1).QdiscStats
	return [3]float64{stats["flows"], stats["demand_bps"] / 1e3, stats["allocation_bps"] / 1e3}
}

// settle has each flow ask in turn, for a few rounds.
func (d d3Port) settle(flows []packet.RateHeader, desired ...uint32) (grants []int) {
	for range 4 {
		grants = grants[:0]
		for i, rate := range desired {
			grants = append(grants, d.ask(&flows[i], rate))
		}
	}
	return grants
}

func TestD3GrantsSettleAndAreReturned(t *testing.T) {
	for _, qdisc := range []string{fixedD3, fixedD3 + " notenure"} {
		d := newD3Port(t, qdisc)
		rapid.Check(t, func(t *rapid.T) {
			n := between(t, "flows", 1, 20)
			demand := 0
			flows := make([]packet.RateHeader, n)
			desired := make([]uint32, n)
			for i := range desired {
				desired[i] = uint32(between(t, "desired", 0, 9*gigabit/10/n))
				demand += int(desired[i])
			}
			for i, grant := range d.settle(flows, desired...) {
				qt.Near(t, "a grant", grant, int(desired[i])+(gigabit-demand)/n, 0)
			}
			got := d.booked()
			if got[0] != float64(n) || got[1] != float64(demand) || got[2] > gigabit || got[2] <= float64(gigabit-n) {
				t.Fatalf("N, D and A are %v", got)
			}
			for _, held := range flows {
				d.release(held)
			}
			got = d.booked()
			if got != [3]float64{} {
				t.Fatalf("N, D and A end at %v", got)
			}
		})
	}
}

func TestD3OverloadIsFirstComeFirstServedDownToTheBaseRate(t *testing.T) {
	for _, qdisc := range []string{fixedD3, fixedD3 + " notenure"} {
		d := newD3Port(t, qdisc+" base 2mbit")
		flows := make([]packet.RateHeader, 3)
		wantInts(t, qdisc, d.settle(flows, 600_000, 600_000), 600_000, 400_000)
		wantInts(t, qdisc, []int{d.ask(&flows[2], 5000), d.ask(&flows[2], 0)}, 2000, 2000)
	}
}

func TestD3TenureDecidesWhoPaysForALowerCapacity(t *testing.T) {
	for flag, want := range map[string][]int{" tenure": {600_000, 300_000}, " notenure": {500_000, 400_000}} {
		d := newD3Port(t, fixedD3+flag)
		flows := make([]packet.RateHeader, 2)
		d.settle(flows, 600_000, 600_000)
		d.Shape(1, 900e6, fixedD3+flag)
		wantInts(t, flag, d.settle(flows, 600_000, 600_000), want...)
	}
}

func TestD3GrantsOnTheSlowestAndFastestLinks(t *testing.T) {
	for _, rate := range []int64{1e6, 100e9} {
		d := newD3Port(t, fixedD3)
		flows := make([]packet.RateHeader, 2)
		d.Shape(1, 1e9, fixedD3+" capacity "+map[int64]string{1e6: "1mbit", 100e9: "100gbit"}[rate])
		whole := int(rate / 1000)
		wantInts(t, "grants", d.settle(flows, uint32(whole/500), 0), whole/2+whole/1000, whole/2-whole/1000)
	}
}

func TestD3RecoversFromAnyRequestsWithinTwoLeases(t *testing.T) {
	d := newD3Port(t, fixedD3+" lease 10ms")
	rapid.Check(t, func(t *rapid.T) {
		flows := make([]packet.RateHeader, 2)
		anyRate := rapid.SampledFrom([]uint32{0, 1, 300_000, gigabit, math.MaxUint32})
		d.Wait(20 * ms)
		d.settle(flows, 200_000, 0)
		for range between(t, "requests", 1, 50) {
			// It may be an honest flow's request, repeated or with its answer lost, or any lie.
			h := flows[between(t, "flow", 0, 1)]
			h.Kind = packet.RateKind(between(t, "kind", 1, 2))
			h.Hops = 0
			h.Previous = h.Desired
			if rapid.Bool().Draw(t, "lie") {
				h.Desired = anyRate.Draw(t, "desired")
				h.Previous = anyRate.Draw(t, "previous")
				h.Grants[0].Rate = anyRate.Draw(t, "grant")
				h.Grants[0].Lease += uint16(between(t, "lease", -2, 2))
			}
			d.pass(h)
			d.Wait(time.Duration(between(t, "wait", 0, 1000)) * time.Microsecond)
			got := d.booked()
			if min(got[0], got[1], got[2]) < 0 {
				t.Fatalf("N, D and A are %v", got)
			}
		}
		for end := d.Now() + 20*ms; d.Now() < end; d.Wait(ms) {
			d.settle(flows, 200_000, 0)
		}
		grants := d.settle(flows, 200_000, 0)
		if grants[0] != 600_000 || grants[1] != 400_000 || d.booked() != [3]float64{2, 200_000, gigabit} {
			t.Fatalf("grants of %v, and N, D and A are %v", grants, d.booked())
		}
	})
}

func TestD3AdaptsItsCapacityByTheLaw(t *testing.T) {
	// An interval is ten packets, so each packet in it is a tenth of the rate.
	b := qt.New(t, "d3 interval 10ms alpha 0.1 beta 0.5")
	capacity := func() float64 { return b.Stat("capacity_bps") / 8e6 }
	b.Burst(4, qt.Packet{})
	// The link is full, and four packets always wait. The first interval began with none.
	for _, want := range []float64{1, 0.8, 0.6} {
		for range 10 {
			b.Enqueue(qt.Packet{})
			b.Dequeue()
			b.Now += ms
		}
		qt.Near(t, "C with a queue", capacity(), want, 1e-3)
	}
	b.DequeueAll()
	b.Now += 10 * ms
	qt.Near(t, "C after four packets in an interval", capacity(), 0.6+0.1*0.6, 1e-3)
	b.Now += 20 * ms
	qt.Near(t, "C after two idle intervals", capacity(), 0.66+2*0.1, 1e-3)
	b.Now += time.Hour
	qt.Near(t, "C after an idle hour", capacity(), 1, 0)
}

func TestBadHeadersPassUntouchedAndAreCounted(t *testing.T) {
	good := (&packet.RateHeader{Kind: packet.Request, Desired: 5}).Append(nil)
	with := func(at int, value byte) []byte {
		return append(append(bytes.Clone(good[:at]), value), good[at+1:]...)
	}
	payloads := [][]byte{
		with(6, 2),               // an unknown version
		with(7, 3),               // an unknown kind
		with(12, 9),              // an impossible number of hops
		good[:60],                // truncated
		with(12, packet.MaxHops), // valid, but its hops are used up
		with(5, 0),               // not a rate header, although it starts like one
	}
	for _, qdisc := range []string{"d3", "pfabric"} {
		d := newD3Port(t, qdisc)
		for _, payload := range payloads {
			frame := frames.Spec{To: 1, Payload: payload}.Bytes()
			d.Inject(0, frame)
			d.Wait(ms)
			if !bytes.Equal(d.Sent[1][len(d.Sent[1])-1].Frame, frame) {
				t.Errorf("%s changed %x", qdisc, payload)
			}
		}
		stats := d.Port(1).QdiscStats
		if stats["malformed_headers"] != 4 || stats["flows"] != 0 || qdisc == "d3" && stats["too_many_hops"] != 1 {
			t.Errorf("%s: %v", qdisc, stats)
		}
	}
}

func TestPFabricRanksByTheHeader(t *testing.T) {
	arp := frames.Spec{To: 1, ID: 5}.Bytes()
	arp[13] = 6
	solicitation := frames.Spec{To: 1, IPv6: true, ID: 6, Port: 135 << 8}.Bytes() // the port is where ICMP has its type
	solicitation[20] = 58
	for qdisc, want := range map[string][]int{
		"pfabric":            {0, 5, 6, 4, 2, 3, 1},
		"pfabric plain 1000": {0, 5, 6, 4, 1, 2, 3},
	} {
		d := newD3Port(t, qdisc)
		d.Burst(2, frames.Spec{To: 1})
		for i, priority := range []uint32{70_000, math.MaxUint32 - 1, 9} {
			payload := (&packet.RateHeader{Priority: priority}).Append(nil)
			d.Send(frames.Spec{To: 1, ID: uint32(2 + i), Port: uint16(1 + i), IPv6: i == 0, Payload: payload})
		}
		d.Inject(0, arp)
		d.Inject(0, solicitation)
		d.Wait(ms)
		var got []int
		for _, id := range d.IDs(1) {
			got = append(got, int(id))
		}
		wantInts(t, qdisc, got, want...)
	}
}

func TestHeadersCostNoAllocation(t *testing.T) {
	frame := frames.Spec{To: 1, Payload: (&packet.RateHeader{Kind: packet.Request, Desired: 5}).Append(nil)}.Bytes()
	for _, qdisc := range []string{"d3", "pfabric"} {
		d := newD3Port(t, qdisc)
		d.Ports[1].OnSend = nil
		n := enginetest.Allocations(func() {
			for range 1000 {
				d.Inject(0, frame)
				d.Inject(0, frame)
				d.Wait(ms)
			}
		})
		if n != 0 {
			t.Errorf("%s: %v", qdisc, n)
		}
	}
}
