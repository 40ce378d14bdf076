package queues_test

import (
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func TestDCTCPCountsItsStepMarks(t *testing.T) {
	b := qt.New(t, "dctcp k 3")
	b.Burst(10, ect) // the first four find 0 to 3 waiting
	qt.Near(t, "step_mark", b.Stat("step_mark"), 6, 0)
}

// RFC 8289, section 5.5: lastcount is the count with which the episode began.
func TestCoDelReportsWhereItsEpisodeBegan(t *testing.T) {
	b := qt.New(t, "codel ecn")
	b.Hold(ect, 30*ms, time.Second, nil)
	qt.Near(t, "count", b.Stat("count"), b.Stat("ecn_mark"), 0)
	qt.Near(t, "lastcount", b.Stat("lastcount"), 1, 0)
}
