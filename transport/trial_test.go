package transport

import (
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/linux/udpbatch"
)

func TestATrialStopsJoiningOnlyWhileJoinedDatagramsGoUnanswered(t *testing.T) {
	const ms = time.Millisecond
	alone := udpbatch.Sent{Datagrams: 5, Messages: 5}
	joined := udpbatch.Sent{Datagrams: 40, Messages: 2}
	var trial joinTrial
	for _, step := range []struct {
		what    string
		now     time.Duration
		answers int
		allowed bool
		sent    udpbatch.Sent
	}{
		{"at first", 0, 0, true, alone},
		{"after lone datagrams were lost", 100 * ms, 0, true, joined},
		{"during the trial", 119 * ms, 1, true, joined},
		{"after one answer for each message", 120 * ms, 3, false, alone},
		{"after the lone datagrams were answered", 130 * ms, 5, false, udpbatch.Sent{}},
		{"after a late answer", 140 * ms, 1, true, joined},
		{"once the path has changed", 160 * ms, 0, false, alone},
		{"just before the retry", 2139 * ms, 5, false, alone},
		{"at the retry", 2140 * ms, 5, true, joined},
		{"after the retry has failed", 2160 * ms, 1, false, alone},
	} {
		for range step.answers {
			trial.onAnswer()
		}
		if trial.allowsJoining(step.now) != step.allowed {
			t.Fatalf("%s, joining is allowed: %t", step.what, !step.allowed)
		}
		trial.onSent(step.sent, 5*ms, step.now)
	}
}
