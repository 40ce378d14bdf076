package control

import (
	"log"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
)

func TestTheSwitchSaysWhenItFellBehind(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p1", `{"rate": "12.304mbit"}`, 200) // a full frame each millisecond
	var logged strings.Builder
	s.log = log.New(&logged, "", 0)
	s.rig.Burst(1100, frames.Spec{To: 1, Length: 1514})
	s.rig.Wait(100 * time.Millisecond)
	// A full queue is no fault of the switch.
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"warnings": null, "troubled": false}`)

	s.rig.Step(s.rig.Now() + 511*time.Millisecond)
	s.rig.Ports[0].Inject(make([]byte, 10_000))
	s.rig.Wait(time.Millisecond)
	s.do("GET /v1/stats", "", 200)
	s.rig.Wait(3 * time.Second)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"ports": [{}, {"skipped_ns": 5e8}], "warnings": [
		"port \"p0\" could not keep up, and missed 1 arrivals: `+
		`results from that time are not valid (last seen 3s ago)",
		"port \"p1\" sent nothing while the forwarding thread stalled, and lost 500 ms of sending time: `+
		`results from that time are not valid (last seen 3s ago)"]}`)
	got := logged.String()
	if strings.Count(got, "warning: port") != 2 {
		t.Errorf("logged:\n%s", got)
	}

	s.rig.Burst(100, frames.Spec{To: 1, Length: 1514})
	for range 20 {
		s.rig.Step(s.rig.Now() + 5*time.Millisecond) // each time, three of five are over 1 ms late
	}
	// Lateness is judged by the second, however often it is asked for.
	got = string(s.do("GET /v1/stats", "", 200))
	if strings.Contains(got, "packets over 1 ms late") {
		t.Error(got)
	}
	s.rig.Wait(time.Second)
	got = string(s.do("GET /v1/stats", "", 200))
	if !strings.Contains(got, "sent 60 packets over 1 ms late") {
		t.Error(got)
	}
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"troubled": true}`)
	s.rig.Wait(5 * time.Second)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"troubled": false}`)
}

func TestTheSwitchSaysWhenADeviceIsSlowerThanItsLink(t *testing.T) {
	s := newTestServer(t)
	s.do("PATCH /v1/ports/p1", `{"rate": "12.304mbit"}`, 200)
	stall := func(length time.Duration) {
		s.rig.Ports[1].Stalled = true
		s.rig.Burst(10, frames.Spec{To: 1, Length: 1514})
		s.rig.Wait(length)
		s.rig.Ports[1].Stalled = false
		s.rig.Step(s.rig.Now())
		s.rig.Wait(time.Second)
	}
	stall(4 * time.Millisecond)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"warnings": null, "troubled": false}`)
	stall(30 * time.Millisecond)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"troubled": true, "warnings": [
		"port \"p1\" lost 30 ms of sending time to a device that is slower than its rate: `+
		`results from that time are not valid (last seen 0s ago)"]}`)
}

func TestTheSwitchSaysWhenACardCannotReachItsRate(t *testing.T) {
	s := newTestServer(t)
	var logged strings.Builder
	s.log = log.New(&logged, "", 0)
	s.monitor.speeds[1].Store(1e9)
	s.do("PATCH /v1/ports/p1", `{"rate": "1gbit"}`, 200)
	wantJSON(t, s.do("GET /v1/stats", "", 200), `{"warnings": null}`)
	s.do("PATCH /v1/ports/p1", `{"rate": "2gbit"}`, 200)
	for range 2 {
		wantJSON(t, s.do("GET /v1/stats", "", 200), `{"warnings": [
			"port \"p1\" has a rate of 2gbit, and its card's link runs at 1gbit: the card is the bottleneck"]}`)
	}
	got := logged.String()
	if strings.Count(got, "the card is the bottleneck") != 1 {
		t.Errorf("logged:\n%s", got)
	}
}
