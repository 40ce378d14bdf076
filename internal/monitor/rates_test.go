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
		port := dataplane.PortStats{
			Name: "eth2", Qdisc: "dctcp k 20p", Rate: 1e7, BacklogPackets: queue,
			TxPackets: 500 * seconds, TxBytes: 500 * 966 * seconds, PaddingBytes: 500 * 10 * seconds,
			Marks: 30 * seconds, Drops: map[string]uint64{"aqm": seconds},
			Sojourn: dataplane.Durations{Count: 500 * seconds, Sum: time.Duration(seconds*seconds) * time.Second},
		}
		return View{
			Stats:  dataplane.Stats{Uptime: time.Duration(seconds) * time.Second, Ports: []dataplane.PortStats{port}},
			Config: control.Settings{Ports: []control.PortSettings{{Rate: "10mbit", Delay: "5ms", Overhead: 24}}},
		}
	}
	// In two seconds 1,000 packets of 1,000 bytes left, and their sojourn times add up to 8 s.
	before := sample(1, 80)
	now := sample(3, 40)
	history := queueHistory{}
	history.add(before)
	history.add(now)
	got := strings.Join(strings.Fields(rateTable(before, now, history)), " ")
	if !strings.HasSuffix(got, "eth2 10mbit 5ms dctcp 4.00 40 █▄ 8.00 ms 30.0 1.00") {
		t.Error(got)
	}
}
