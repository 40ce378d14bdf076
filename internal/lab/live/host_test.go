package live

import (
	"testing"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/lab/plan"
)

// A full frame takes 12,304 bits, so 10 Gbit/s carries 40.6 of them in 50 µs.
func TestHostsSendSegmentsOnlyOnFastNetworks(t *testing.T) {
	for rate, want := range map[string]int{"0": 1, "1gbit": 1, "2.5gbit": 10, "10gbit": 40, "100gbit": 64} {
		config, err := control.DefaultConfig().WithPort("p", map[string]string{"rate": rate})
		if err == nil && rate != "0" {
			config, err = config.WithPort("access", map[string]string{"rate": "100gbit"})
		}
		if err != nil {
			t.Fatal(err)
		}
		got := segmentPackets(plan.Trial{Case: plan.Case{Switches: []plan.Switch{{Config: config}}}})
		if got != want {
			t.Errorf("at %s: %d packets, want %d", rate, got, want)
		}
	}
}
