package cc_test

import (
	"fmt"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

type counter struct{ atomic.Int64 }

func (c *counter) Write(data []byte) (int, error) {
	c.Add(int64(len(data)))
	return len(data), nil
}

// flood sends until the connection is closed, and counts what arrives.
func (c connection) flood(received *counter) {
	go func() { _, _ = io.Copy(received, c.receiver) }()
	go func() {
		data := make([]byte, 64<<10)
		for {
			if _, err := c.sender.Write(data); err != nil {
				return
			}
		}
	}()
}

// The law gives these two flows windows of about six to one, which is tested in virtual time. This shows
// that the kernel's hook sees the latest deadline, in the units in which it was stored. It counts
// bytes, not time, and a slower machine only puts the near deadline further out of reach.
func TestTheKernelHeedsADeadline(t *testing.T) {
	const warmUp, measured = 3e6, 5e6 // bytes
	star := livetest.Star(t, 2)
	from, to := star.Hosts[0], star.Hosts[1]
	set, d2tcp := load(t)
	settings := map[string]string{"delay": "6ms", "rate": "20mbit", "qdisc": "dctcp k 20"}
	weir, err := live.StartSwitch(t.Context(), star, settings)
	livetest.Closing(t, weir, err)
	near := connect(t, from, to, d2tcp)
	far := connect(t, from, to, d2tcp)
	need := func(c connection, rate int64) { livetest.Must(t, set.SetDeadline(c.fd, rate/8*3600, time.Hour)) }
	need(far, 1e6)
	need(near, 1e6)
	need(near, 30e6)
	var received [2]counter
	near.flood(&received[0])
	far.flood(&received[1])

	await := func(total int64) (bytes [2]int64) {
		livetest.Eventually(t, func() error {
			bytes = [2]int64{received[0].Load(), received[1].Load()}
			if bytes[0]+bytes[1] < total {
				return fmt.Errorf("the link has carried only %v", bytes)
			}
			return nil
		})
		return bytes
	}
	before := await(warmUp)
	after := await(warmUp + measured)
	within(t, "the ratio", float64(after[0]-before[0])/float64(after[1]-before[1]), 1.7, unbounded)
}
