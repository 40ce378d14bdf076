package schedulers_test

import (
	"fmt"
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func TestAMemoryLimitIsExactToTheByte(t *testing.T) {
	for qdisc, drops := range map[string]int{
		"fq_codel drop_batch 1 memory_limit 3000": 0,
		"fq_codel drop_batch 1 memory_limit 2999": 1,
		"dualpi2 memlimit 3000":                   0,
		"dualpi2 memlimit 2999":                   1,
	} {
		b := qt.New(t, qdisc)
		b.Burst(3, qt.Packet{})
		qt.Near(t, qdisc+": the drops", len(b.Drops), drops, 0)
	}
}

func TestFQCoDelReportsTheLengthOfEachList(t *testing.T) {
	b := qt.New(t, "fq_codel quantum 1000")
	for flow := range 3 {
		b.Burst(2, qt.Packet{Flow: flow})
	}
	b.Dequeue()
	b.Dequeue() // which finds the first flow's quantum spent
	qt.Near(t, "new_flows_len", b.Stat("new_flows_len"), 2, 0)
	qt.Near(t, "old_flows_len", b.Stat("old_flows_len"), 1, 0)
}

func TestPrioHasABandForEveryDSCP(t *testing.T) {
	const le, cs1, cs5 = 1, 8, 40
	b := qt.New(t, "prio")
	for dscp := range uint8(64) {
		band := 1
		switch {
		case dscp >= cs5:
			band = 0
		case dscp == le || dscp == cs1:
			band = 2
		}
		counter := fmt.Sprintf("band%d_sent", band)
		before := b.Stat(counter)
		b.Enqueue(qt.Packet{Class: dscp << 2})
		b.Dequeue()
		qt.Near(t, fmt.Sprint(counter, " for DSCP ", dscp), b.Stat(counter)-before, 1, 0)
	}
}
