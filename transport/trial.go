package transport

import (
	"time"

	"github.com/weir-switch/weir/internal/linux/udpbatch"
)

const (
	// A trial lasts trialRTTs round trips, but at least minTrial, because hosts stall for a few milliseconds.
	trialRTTs = 4
	minTrial  = 10 * time.Millisecond
	// retryAfter is how many times its own length a failed trial stands.
	retryAfter = 100
)

// joinTrial decides whether a connection may join datagrams. Some paths drop joined datagrams without an error, as a
// switch does under generic XDP if it cannot turn off the host's offload.
//
// The receiver answers each datagram, so more answers than messages show that joined datagrams arrive. A trial begins
// when datagrams are joined, and passes as soon as there are more answers. If its time runs out first, datagrams go
// alone until it passes late, or until it is time to try again.
type joinTrial struct {
	running           bool
	ends, retry       time.Duration
	messages, answers int // since the trial began
}

// allowsJoining reports whether the datagrams that are sent now may be joined.
func (t *joinTrial) allowsJoining(now time.Duration) bool {
	if t.answers > t.messages || now >= t.retry {
		t.running = false
	}
	return !t.running || now < t.ends
}

func (t *joinTrial) onSent(sent udpbatch.Sent, rtt, now time.Duration) {
	joined := sent.Messages < sent.Datagrams
	if joined && !t.running {
		length := max(trialRTTs*rtt, minTrial)
		*t = joinTrial{running: true, ends: now + length, retry: now + retryAfter*length}
	}
	t.messages += sent.Messages
}

func (t *joinTrial) onAnswer() { t.answers++ }
