package monitor

import (
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/dataplane"
)

func TestTheLiveViewShowsRatesBetweenTwoSamples(t *testing.T) {
	sample := func(seconds uint64, queue int) View {
		return View{
			Stats: dataplane.Stats{Uptime: time.Duration(seconds) * time.Second, Ports: []dataplane.PortStats{{
				Name: "eth2", Qdisc: "dctcp k 20p", Rate: 1e7, TxPackets: 500 * seconds, TxBytes: 500 * 976 * seconds, Marks: 30 * seconds,
				Drops: map[string]uint64{"aqm": seconds}, BacklogPackets: queue,
				Sojourn: dataplane.Durations{Count: 500 * seconds, Sum: time.Duration(seconds*seconds) * time.Second},
			}}},
			Config: control.Settings{Ports: []control.PortSettings{{Rate: "10mbit", Delay: "5ms", Overhead: 24}}},
		}
	}
	w := &Watcher{queues: map[string][]int{}}
	w.table(sample(1, 80), sample(1, 80))
	// In two seconds 1,000 packets of 1,000 bytes left, and waited 8 s in all.
	got := strings.Join(strings.Fields(w.table(sample(1, 80), sample(3, 40))), " ")
	if !strings.HasSuffix(got, "eth2 10mbit 5ms dctcp 4.00 40 █▄ 8.00 ms 30.0 1.00") {
		t.Error(got)
	}
}
