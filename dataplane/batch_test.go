package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

func TestEachFrameOfABatchGoesByItsOwnAddresses(t *testing.T) {
	const unknown, newcomer = 8, 9
	r := enginetest.Learned(t, 3)
	for _, spec := range []frames.Spec{
		{From: 0, To: 1, ID: 1},
		{From: 0, To: 2, ID: 2},
		{From: 0, To: unknown, ID: 3},
		{From: newcomer, To: unknown, ID: 4},
	} {
		r.Ports[0].Inject(spec.Bytes())
	}
	r.Wait(0)
	one := r.IDs(1)
	two := r.IDs(2)
	if !slices.Equal(one, []uint32{1, 3, 4}) || !slices.Equal(two, []uint32{2, 3, 4}) {
		t.Errorf("port 1 sent %v, and port 2 %v", one, two)
	}
	wantHeard(t, r, 1, frames.Spec{From: 1, To: newcomer}, 0)
}

func TestMoreArrivalsThanOneBatchAreAllReadAtOnce(t *testing.T) {
	const arrivals = 1000
	r := enginetest.Learned(t, 2)
	for range arrivals {
		r.Ports[0].Inject(full.Bytes())
	}
	r.Wait(ms)
	wantTimes(t, r, make([]time.Duration, arrivals)...)
}

// No host has the all-zero address, but an unused slot of the MAC table holds it.
func TestTheAddressOfZerosIsNotLearned(t *testing.T) {
	r := enginetest.Learned(t, 3)
	fromZeros := full.Bytes()
	toZeros := full.Bytes()
	clear(fromZeros[6:12])
	clear(toZeros[:6])
	copy(fromZeros, frames.MAC(0))
	r.Inject(2, fromZeros)
	heard := hearers(t, r, 0, toZeros)
	if !slices.Equal(heard, []int{1, 2}) {
		t.Errorf("it left by %v, and was not flooded", heard)
	}
}

func TestChecksumsAreFinishedOnlyForADeviceThatLeavesThemPartial(t *testing.T) {
	whole := frames.Spec{To: 1, Length: 100}.Bytes()
	partial := slices.Clone(whole)
	// RFC 768's pseudo-header: 198.18.0.0, 198.18.0.1, UDP, and the datagram's length.
	binary.BigEndian.PutUint16(partial[40:], (0xc612+0xc612+1+17+100-34)%0xffff)
	for leavesPartial, want := range map[bool][]byte{true: whole, false: partial} {
		r := enginetest.Learned(t, 2)
		device := replaceDevice(t, r, 0, func(d *fakeDevice) { d.partialChecksums = leavesPartial })
		device.Inject(partial)
		r.Wait(0)
		got := r.Sent[1][0].Frame
		if !bytes.Equal(got, want) {
			t.Errorf("partial checksums %v: sent %x, want %x", leavesPartial, got, want)
		}
	}
}

// deferringDevice receives packets whose checksums are deferred, and wrong until they are finished.
type deferringDevice struct {
	*ports.Memory
	join, defers bool
}

func (d *deferringDevice) SetJoin(on bool) { d.join = on }

func (d *deferringDevice) DeferChecksums() { d.defers = true }

func (d *deferringDevice) Receive(batch []*packet.Packet) int {
	const tcpChecksum = 50
	n := d.Memory.Receive(batch)
	for _, p := range batch[:n] {
		p.Bytes()[tcpChecksum]++
		p.DeferChecksum()
	}
	return n
}

func TestADeferredChecksumIsFinishedForAnyoneWhoCannotDoThat(t *testing.T) {
	r := enginetest.New(t, 3)
	var devices [2]*deferringDevice
	for i := range devices {
		devices[i] = &deferringDevice{Memory: r.Ports[i]}
		livetest.Must(t, r.Replace(i, devices[i]))
	}
	frame := frames.Spec{To: frames.Broadcast, TCP: true, Length: 4000}.Bytes()
	r.Inject(0, frame)
	stop := r.Tap(1, func(time.Duration, []*packet.Packet) {})
	r.Inject(0, frame)
	stop()
	isFinished := func(port, n int) bool { return bytes.Equal(r.Sent[port][n].Frame, frame) }
	if isFinished(1, 0) || !isFinished(2, 0) || !isFinished(1, 1) {
		t.Errorf("finished for a device that can: %v; for one that cannot: %v; for a capture: %v",
			isFinished(1, 0), isFinished(2, 0), isFinished(1, 1))
	}

	r.Set(func(c *dataplane.Config) { c.Ports[1].NoJoin = true })
	if !devices[0].join || devices[1].join || !devices[0].defers {
		t.Errorf("the devices were told %+v and %+v", devices[0], devices[1])
	}
	for rate, joins := range map[int64]bool{1e6: false, 1e9: false, 1e9 + 1: true} {
		r.Shape(0, rate, "fifo")
		if devices[0].join != joins {
			t.Errorf("a link of %d bit/s joins: %v", rate, devices[0].join)
		}
	}
}
