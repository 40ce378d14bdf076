package netdev

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vishvananda/netlink"
)

func TestMissedFramesAreReadAsEachDriverCountsThem(t *testing.T) {
	type stats = netlink.LinkStatistics
	// In each case the card lost 3 frames in its FIFO and 4 at a queue.
	for name, c := range map[string]struct {
		driver string
		xdp    bool
		stats  stats
	}{
		"igb counts FIFO overflows twice":    {"igb", true, stats{RxMissedErrors: 3, RxFifoErrors: 7}},
		"ice counts a queue's as dropped":    {"ice", true, stats{RxMissedErrors: 3, RxDropped: 4}},
		"the stack's drops are left out":     {"ice", false, stats{RxMissedErrors: 7, RxDropped: 50}},
		"i40e's receive errors are left out": {"i40e", true, stats{RxMissedErrors: 7, RxDropped: 50}},
		"vmxnet3's receive errors count":     {"vmxnet3", false, stats{RxErrors: 7, RxDropped: 7}},
		"a socket's drops are left out":      {"virtio_net", true, stats{RxMissedErrors: 7, RxDropped: 50}},
	} {
		got := missedIn(&c.stats, c.driver, c.xdp)
		if got != 7 {
			t.Errorf("%s: %d", name, got)
		}
	}
}

type cardCounter struct{ atomic.Uint64 }

func (c *cardCounter) read() (uint64, error) { return c.Load(), nil }

func (*cardCounter) close() {}

func TestMissedFramesAreCountedFromTheBeginningAndThroughAReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		card := new(cardCounter)
		counter := newMissedCounter(card)
		defer counter.Close()
		want := func(onCard, missed uint64) {
			t.Helper()
			card.Store(onCard)
			time.Sleep(missedInterval)
			synctest.Wait()
			got := counter.Missed()
			if got != missed {
				t.Errorf("with %d on the card, %d are missed, want %d", onCard, got, missed)
			}
		}
		want(100, 0)
		want(200, 0)
		counter.Begin()
		synctest.Wait()
		want(230, 30)
		counter.Begin()
		want(240, 40)
		want(5, 45)
	})
}
