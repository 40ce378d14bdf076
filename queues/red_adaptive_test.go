package queues_test

import (
	"fmt"
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// Floyd, Gummadi and Shenker, "Adaptive RED" (2001): the target is from 40% to 60% of the way from min to max.
func TestAdaptiveREDRestsOnlyWithinItsTarget(t *testing.T) {
	for queue, want := range map[int]float64{139: 0.02 * 0.9, 140: 0.02, 160: 0.02, 161: 0.02 * 1.25} {
		b := standing(t, queue, "red min 100p max 200p weight 1 adaptive ecn")
		for ; b.Now < 600*ms; b.Now += 10 * ms {
			offer(b, ect)
		}
		qt.Near(t, fmt.Sprint("the probability at ", queue), b.Stat("probability"), want, 1e-12)
	}
}
