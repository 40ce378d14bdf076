package dataplane_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

func TestWaitingFramesThatNoLongerFitAreDroppedAsMTU(t *testing.T) {
	for _, kind := range queues.Kinds() {
		r := enginetest.Learned(t, 2)
		r.Config.Ports[1].Delay = 3 * ms
		r.Shape(1, 100*framePerMs, kind.Name)
		r.Burst(5, frames.Spec{To: 1, Length: 9000})
		r.Burst(3, frames.Spec{To: 1, Length: 1514})
		r.Wait(ms / 10) // some are now in the delay line, and some in the queue

		smaller := ports.NewMemory("p1", r.Pool)
		smaller.MaxFrame = 1518
		var sent []int
		smaller.OnSend = func(p *packet.Packet) { sent = append(sent, p.Len()) }
		if err := r.Replace(1, smaller); err != nil {
			t.Fatal(err)
		}
		r.Wait(time.Second)
		drops := r.Port(1).Drops
		if drops["mtu"] != 5 || !slices.Equal(sent, []int{1514, 1514, 1514}) {
			t.Errorf("%s: sent %v, dropped %v", kind.Name, sent, drops)
		}
	}
}

func TestTimeThatADeviceCostsItsLinkIsCounted(t *testing.T) {
	for name, c := range map[string]struct {
		rate    int64
		packets int
		want    time.Duration
	}{
		"packets wait":        {framePerMs, 10, 40 * ms},
		"nothing to send":     {framePerMs, 0, 0},
		"no rate is promised": {0, 10, 0},
	} {
		r := enginetest.Learned(t, 2)
		r.Shape(1, c.rate, "fifo")
		r.Wait(time.Second)
		r.Ports[1].Stalled = true
		r.Burst(c.packets, frames.Spec{To: 1, Length: 1514})
		r.Wait(40 * ms)
		got := r.Port(1).DeviceStall
		if got != c.want {
			t.Errorf("%s: %v during the stall, want %v", name, got, c.want)
		}
		r.Ports[1].Stalled = false
		r.Step(r.Now())
		r.Wait(time.Second)
		p := r.Port(1)
		if p.DeviceStall != c.want || p.Skipped != 0 || len(r.Sent[1]) != c.packets {
			t.Errorf("%s: %v afterwards and %v skipped, with %d sent", name, p.DeviceStall, p.Skipped, len(r.Sent[1]))
		}
	}
}

func TestAddressesAreForgottenWhenTheirLinkGoesDown(t *testing.T) {
	for name, unplug := range map[string]func(*enginetest.Rig) error{
		"interface down": func(r *enginetest.Rig) error {
			return r.Replace(1, ports.Unplugged(r.Ports[1].Info(), r.Pool))
		},
		"carrier lost": func(r *enginetest.Rig) error {
			r.SetCarrier(1, false)
			return nil
		},
	} {
		r := enginetest.Learned(t, 4)
		if err := unplug(r); err != nil {
			t.Fatal(err)
		}
		r.Send(frames.Spec{To: 1, ID: 1})
		r.Send(frames.Spec{To: 2, ID: 2})
		if !slices.Equal(r.IDs(2), []uint32{1, 2}) || !slices.Equal(r.IDs(3), []uint32{1}) {
			t.Errorf("%s: the other ports sent %v and %v", name, r.IDs(2), r.IDs(3))
		}
	}
}

// A card in zero-copy mode takes nothing while it has no carrier, and other devices refuse all.
func TestAPortWithoutACarrierDropsAndResumes(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Ports[1].Stalled = true
	r.Burst(2, frames.Spec{To: 1})
	r.SetCarrier(1, false)
	r.SetCarrier(1, false)
	r.Burst(3, frames.Spec{To: 1})
	p := r.Port(1)
	if !p.NoCarrier || p.Drops["tx_device"] != 5 || p.BacklogPackets != 0 {
		t.Errorf("without a carrier: %+v", p)
	}
	r.Ports[1].Stalled = false
	r.SetCarrier(1, true)
	r.Send(frames.Spec{To: 1, ID: 7})
	p = r.Port(1)
	if p.NoCarrier || p.Drops["tx_device"] != 5 || !slices.Equal(r.IDs(1), []uint32{7}) {
		t.Errorf("with one again: sent %v, %+v", r.IDs(1), p)
	}
}

// reporting is a device that has lost frames on their way in.
type reporting struct{ *ports.Memory }

func (reporting) Counters() ports.Counters {
	return ports.Counters{RxMissed: 3, RxTooLong: 5, RxStarved: 7}
}

func TestWhatADeviceLostOutlivesIt(t *testing.T) {
	r := enginetest.New(t, 2)
	for range 2 {
		if err := r.Replace(1, reporting{r.Ports[1]}); err != nil {
			t.Fatal(err)
		}
	}
	p := r.Port(1)
	if p.Drops["rx_ring"] != 6 || p.Drops["mtu"] != 10 || p.RxPackets != 10 || p.RxStarved != 14 {
		t.Errorf("%+v", p)
	}
}

func TestTheSumOfSojournTimesOutgrowsADuration(t *testing.T) {
	const packets, each = 2000, 12304 * time.Second // a full frame at 1 bit/s
	r := enginetest.Learned(t, 2)
	r.Config.Buffer.Size = 1 << 30
	r.Shape(1, 1, "fifo limit 2000")
	r.Burst(packets, frames.Spec{To: 1, Length: 1514})
	r.Wait(packets * each)
	want := each.Seconds() * packets * (packets - 1) / 2 // 780 years
	got := r.Port(1).Sojourn.SumSeconds
	if math.Abs(got/want-1) > 1e-12 {
		t.Errorf("%g s, want %g", got, want)
	}
}

func TestMorePortsThanTheMACTableCanNameAreRefused(t *testing.T) {
	const tooMany = 1<<16 + 1
	config := dataplane.Config{Ports: make([]dataplane.PortConfig, tooMany)}
	_, err := dataplane.New(frames.NewPool(t, 1), make([]ports.Port, tooMany), config, 1)
	if err == nil || !strings.Contains(err.Error(), "65536") {
		t.Errorf("got %v", err)
	}
}
