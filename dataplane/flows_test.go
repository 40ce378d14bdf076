package dataplane_test

import (
	"reflect"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
)

func TestFlowsAreListedLargestFirst(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, framePerMs, "dctcp k 4 limit 10")
	r.Burst(3, frames.Spec{To: 1, Port: 7, Length: 100, IPv6: true, VLANs: []uint16{5}})
	r.Burst(12, frames.Spec{To: 1, Port: 8, Length: 1000, TCP: true, Class: 2})
	r.Inject(0, append(append(frames.MAC(1), frames.MAC(0)...), 0x08, 0x06))
	r.Shape(1, framePerMs, "fifo") // the counts belong to the port
	none := map[string]float64{}
	want := []dataplane.FlowStats{
		{
			Flow: "tcp 198.18.0.0:8 > 198.18.0.1:9", Packets: 12, Bytes: 12000,
			BacklogPackets: 8, BacklogBytes: 8000, Drops: 4, Marks: 5, QdiscStats: none,
		},
		{
			Flow: "udp [2001:2::]:7 > [2001:2::1]:9 vlan 5", Packets: 3, Bytes: 300,
			BacklogPackets: 2, BacklogBytes: 200, QdiscStats: none,
		},
		{Flow: "ether-0806 02:00:00:00:00:00 > 02:00:00:00:00:01", Packets: 1, Bytes: 14, Drops: 1, QdiscStats: none},
	}
	got := r.Flows(1, 5)
	if !reflect.DeepEqual(got, want) || len(r.Flows(1, 2)) != 2 {
		t.Errorf("got %+v", got)
	}
	r.Wait(2 * time.Minute)
	if len(r.Flows(1, 5)) != 0 {
		t.Errorf("silent flows stay: %+v", r.Flows(1, 5))
	}
}

func TestAnElephantIsFoundAmongMoreMiceThanFit(t *testing.T) {
	r := enginetest.Learned(t, 2)
	r.Shape(1, 1e9, "fq_codel")
	r.Ports[1].OnSend = nil
	for mouse := range uint16(40_000) {
		r.Send(frames.Spec{To: 1, Port: mouse})
		r.Wait(time.Microsecond)
		if mouse >= 20_000 && mouse%100 == 0 {
			r.Send(frames.Spec{To: 1, TCP: true, Length: 1000})
		}
	}
	r.Wait(ms)
	flows := r.Flows(1, 10_000)
	_, has := flows[0].QdiscStats["deficit_bytes"]
	if flows[0].Bytes != 200_000 || !has {
		t.Errorf("the largest is %+v", flows[0])
	}
	for _, f := range flows {
		if f.BacklogPackets != 0 {
			t.Fatalf("nothing waits, but %+v", f)
		}
	}
}
