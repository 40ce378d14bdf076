package dataplane_test

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// fakeDevice is a port with a transmit ring, which only the test empties.
type fakeDevice struct {
	*ports.Memory
	slots            int
	ring             []*packet.Packet
	partialChecksums bool

	t *testing.T
}

// replaceDevice gives a rig's port a fakeDevice with no room, after setUp has seen it.
func replaceDevice(t *testing.T, r *enginetest.Rig, port int, setUp func(*fakeDevice)) *fakeDevice {
	t.Helper()
	d := &fakeDevice{Memory: ports.NewMemory("fake", r.Pool), t: t}
	setUp(d)
	if err := r.Replace(port, d); err != nil {
		t.Fatal(err)
	}
	return d
}

func (d *fakeDevice) Room() int { return d.slots - len(d.ring) }

func (d *fakeDevice) Send(batch []*packet.Packet) {
	if len(batch) > d.Room() {
		d.t.Errorf("a device with room for %d packets was given %d", d.Room(), len(batch))
	}
	d.ring = append(d.ring, batch...)
}

// complete sends what the ring holds.
func (d *fakeDevice) complete() {
	d.Memory.Send(d.ring)
	d.ring = nil
}

func (d *fakeDevice) Counters() ports.Counters {
	counters := d.Memory.Counters()
	counters.TxPending = len(d.ring)
	counters.Frames += len(d.ring)
	return counters
}

func (d *fakeDevice) Info() ports.Info {
	info := d.Memory.Info()
	info.PartialChecksums = d.partialChecksums
	return info
}

func (d *fakeDevice) Release() {
	d.complete()
	d.Memory.Release()
}

func TestADeviceIsGivenNoMoreThanItsRoom(t *testing.T) {
	r := enginetest.Learned(t, 2)
	replaceDevice(t, r, 1, func(d *fakeDevice) { d.slots = 5 })
	r.Burst(3, full)
	for range 7 {
		r.Ports[0].Inject(full.Bytes())
	}
	r.Wait(ms)
	p := r.Port(1)
	if p.InFlightPackets != 5 || p.BacklogPackets != 5 || p.TxPackets != 0 {
		t.Errorf("of ten packets, five are in the ring and five must wait: %+v", p)
	}
}

func TestAReplacedDevicesCountsStayAndItsUnsentPacketsAreDrops(t *testing.T) {
	r := enginetest.Learned(t, 2)
	old := replaceDevice(t, r, 1, func(d *fakeDevice) {
		d.slots = 10
		d.MaxFrame = 1514
	})
	r.Burst(3, full)
	old.complete()
	r.Burst(2, full)
	old.Inject(make([]byte, 1515))
	replaceDevice(t, r, 1, func(*fakeDevice) {})
	p := r.Port(1)
	if p.TxPackets != 3 || p.TxBytes != 3*1514 || p.Drops["tx_device"] != 2 || p.Drops["rx_ring"] != 1 {
		t.Errorf("it sent three, held two and missed one: %+v", p)
	}
}

func TestALinkSavesUpNoTimeWhileItsDeviceIsFull(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	r.Ports[1].Stalled = true
	r.Burst(4, full)
	r.Wait(5 * ms)
	r.Ports[1].Stalled = false
	r.Wait(time.Second)
	first := r.Sent[1][0].At
	wantTimes(t, r, first, first+ms, first+2*ms, first+3*ms)
}

// A full device is asked again after a quarter of the time that it has been full, within 50 µs to 50 ms.
func TestAFullDeviceIsAskedAgainSoon(t *testing.T) {
	for fullFor, noticedWithin := range map[time.Duration]time.Duration{
		10 * time.Microsecond: 50 * time.Microsecond,
		4 * ms:                ms,
		5 * ms:                5 * ms / 4,
		time.Minute:           50 * ms,
	} {
		r := enginetest.Learned(t, 2)
		device := replaceDevice(t, r, 1, func(d *fakeDevice) { d.slots = 1 })
		r.Wait(time.Hour)
		r.Send(full)
		r.Wait(fullFor)
		next := r.Step(r.Now()) - r.Now()
		if next != noticedWithin {
			t.Errorf("a device that has been full for %v is asked again in %v, want %v", fullFor, next, noticedWithin)
		}
		// Any round asks it, so that an arrival does not wait for the next turn.
		device.complete()
		r.Send(full)
		if len(device.ring) != 1 {
			t.Errorf("after %v, an arrival waits for a device that has room", fullFor)
		}
	}
}

func TestAFullDeviceCostsALinkWithNothingToSendNoTime(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "fifo")
	replaceDevice(t, r, 1, func(d *fakeDevice) { d.slots = 1 })
	r.Send(full)
	r.Wait(time.Second)
	stall := r.Port(1).DeviceStall
	if stall != 0 {
		t.Errorf("it lost %v", stall)
	}
}

func TestANewDeviceThatIsUpKeepsThePortsAddresses(t *testing.T) {
	r := enginetest.Learned(t, 3)
	replaceDevice(t, r, 1, func(d *fakeDevice) { d.slots = 1 })
	r.Send(full)
	if len(r.Sent[2]) != 0 {
		t.Error("a frame for its host was flooded")
	}
}

func TestANewDeviceIsTakenToHaveACarrier(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.SetCarrier(1, false)
	replaceDevice(t, r, 1, func(*fakeDevice) {})
	if r.Port(1).NoCarrier {
		t.Error("it is shown without one")
	}
}
