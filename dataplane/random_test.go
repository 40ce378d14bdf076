package dataplane

import "testing"

// With equal generators, a flood would lose the same packets on every port, and loss would follow jitter.
func TestEachPortsLossAndJitterDrawTheirOwnNumbers(t *testing.T) {
	drawn := map[uint64]bool{}
	all := newModelMachine(t, PortConfig{}, PortConfig{}).engine.ports
	for _, p := range all {
		drawn[p.link.lossRandom.Uint64()] = true
		drawn[p.link.jitterRandom.Uint64()] = true
	}
	if len(drawn) != 2*len(all) {
		t.Errorf("%d ports drew only %d different numbers", len(all), len(drawn))
	}
}
