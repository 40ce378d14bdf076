package control

import (
	"log"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// watchedRig is a monitor of a switch in virtual time, whose port p1 has a delay of 1 ms.
type watchedRig struct {
	*enginetest.Rig
	monitor monitor
	logged  strings.Builder
}

func newWatchedRig(t *testing.T) *watchedRig {
	w := &watchedRig{Rig: enginetest.Learned(t, 2)}
	w.Set(func(c *dataplane.Config) { c.Ports[1].Delay = time.Millisecond })
	return w
}

func (w *watchedRig) read(final bool) dataplane.Stats {
	return w.monitor.read(w.Switch, log.New(&w.logged, "", 0), final)
}

// sendLate has port p1 send some packets on time, and some 2 ms late.
func (w *watchedRig) sendLate(onTime, late int) {
	w.Burst(onTime, frames.Spec{To: 1})
	w.Wait(time.Millisecond)
	w.Burst(late, frames.Spec{To: 1})
	w.Step(w.Now() + 3*time.Millisecond)
}

func (w *watchedRig) missArrival(port int) { w.Ports[port].Inject(make([]byte, 10_000)) }

func TestLatenessIsATroubleAboveTenPacketsAndOnePercentOfASecond(t *testing.T) {
	w := newWatchedRig(t)
	for _, c := range []struct {
		onTime, late int
		troubled     bool
	}{{1980, 20, false}, {1979, 21, true}, {0, 10, false}, {0, 11, true}} {
		w.sendLate(c.onTime, c.late)
		w.Wait(time.Minute)
		stats := w.read(false)
		if stats.Troubled != c.troubled {
			t.Errorf("%d packets on time and %d late: troubled is %v", c.onTime, c.late, stats.Troubled)
		}
	}
}

func TestTheLastReadingJudgesAPartOfASecond(t *testing.T) {
	w := newWatchedRig(t)
	w.sendLate(0, 50)
	w.read(true)
	logged := w.logged.String()
	if !strings.Contains(logged, "50 packets") {
		t.Errorf("logged %q", logged)
	}
}

func TestASwitchIsTroubledForFiveSecondsAfterItsLatestIncident(t *testing.T) {
	w := newWatchedRig(t)
	for _, port := range []int{1, 0, 0} {
		w.Wait(time.Minute)
		w.missArrival(port)
		w.read(false)
	}
	w.Wait(5*time.Second - 1)
	stats := w.read(false)
	if !stats.Troubled || !strings.Contains(stats.Warnings[0], "missed 2 arrivals") {
		t.Errorf("troubled is %v, with the warnings %q", stats.Troubled, stats.Warnings)
	}
	w.Wait(1)
	if w.read(false).Troubled {
		t.Error("it is still troubled after five seconds")
	}
}

func TestALastingTroubleIsLoggedEveryTenSecondsWithWhatIsNew(t *testing.T) {
	w := newWatchedRig(t)
	for range 21 {
		w.missArrival(0)
		w.read(false)
		w.Wait(time.Second)
	}
	logged := w.logged.String()
	if strings.Count(logged, "\n") != 3 || strings.Count(logged, "missed 10 arrivals") != 2 {
		t.Errorf("logged:\n%s", logged)
	}
}

func TestEachDropThatIsTheSwitchsOwnIsAWarning(t *testing.T) {
	for words, drop := range map[string]func(*watchedRig){
		"dropped 1 packets because the frame pool ran short": func(w *watchedRig) {
			var taken []*packet.Packet
			for w.Pool.Free() > 2 {
				taken = append(taken, w.Pool.Get())
			}
			w.Burst(2, frames.Spec{To: 1})
			for _, p := range taken {
				w.Pool.Put(p)
			}
		},
		"1 packets refused by its device": func(w *watchedRig) {
			livetest.Must(t, w.Replace(1, ports.Unplugged(w.Ports[1].Info(), w.Pool)))
			w.Send(frames.Spec{To: 1})
		},
		"dropped 1 frames that were too long": func(w *watchedRig) {
			narrow := ports.NewMemory("p1", w.Pool)
			narrow.MaxFrame = 1000
			livetest.Must(t, w.Replace(1, narrow))
			w.Send(frames.Spec{To: 1, Length: 1001})
		},
	} {
		w := newWatchedRig(t)
		drop(w)
		w.Wait(time.Second)
		warnings := w.read(false).Warnings
		if len(warnings) != 1 || !strings.Contains(warnings[0], words) {
			t.Errorf("the warnings are %q, want one with %q", warnings, words)
		}
	}
}

// starvedCard has found no buffer three times, and never does again.
type starvedCard struct{ *ports.Memory }

func (starvedCard) Counters() ports.Counters { return ports.Counters{RxStarved: 3} }

func TestACardThatFoundNoBufferIsATroubleOnce(t *testing.T) {
	w := newWatchedRig(t)
	livetest.Must(t, w.Replace(1, starvedCard{ports.NewMemory("p1", w.Pool)}))
	for _, troubled := range []bool{true, false} {
		stats := w.read(false)
		if stats.Troubled != troubled || !strings.Contains(strings.Join(stats.Warnings, ""), " 3 times") {
			t.Errorf("at %v, troubled is %v, with the warnings %q", w.Now(), stats.Troubled, stats.Warnings)
		}
		w.Wait(time.Minute)
	}
}
