package queues_test

import (
	"slices"
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/queues"
)

// The threshold is alpha times what is free as a packet arrives, and the queue may reach it.
func TestTheDynamicThresholdIsExactToTheByte(t *testing.T) {
	for size, want := range map[int]int{10_999: 5, 11_000: 6} {
		b := qt.New(t, "fifo")
		b.Buffer.Configure(queues.BufferConfig{Size: size, Policy: queues.Dynamic, Alpha: 1})
		b.Burst(10, qt.Packet{})
		qt.Near(t, "the queue", b.Queue.Len(), want, 0)
	}
}

// Choudhury and Hahne: a lone queue settles at α/(1+α) of the buffer.
func TestALonePortsShareFollowsAlpha(t *testing.T) {
	for alpha, want := range map[float64]int{0.25: 2000, 4: 8000} {
		config := queues.BufferConfig{Size: 10_000, Policy: queues.Dynamic, Alpha: alpha}
		qt.Near(t, "the share", config.Share(8), want, 0)
	}
}

func TestASmallerBufferRefusesArrivalsAndKeepsWhatWaits(t *testing.T) {
	b := qt.New(t, "fifo")
	b.Burst(10, qt.Packet{})
	b.Buffer.Configure(queues.BufferConfig{Size: 2000, Policy: queues.Shared})
	b.Enqueue(qt.Packet{})
	dropped := qt.IDs(b.Drops)
	if !slices.Equal(dropped, []int{10}) {
		t.Errorf("dropped %v, want only the arrival", dropped)
	}
}

func TestHeadDropMakesNoRoomForAPacketThatCannotFit(t *testing.T) {
	b := qt.New(t, "bfifo limit 2000 headdrop")
	b.Burst(2, qt.Packet{})
	b.Enqueue(qt.Packet{Length: 2001})
	dropped := qt.IDs(b.Drops)
	if !slices.Equal(dropped, []int{2}) {
		t.Errorf("dropped %v, want only the arrival", dropped)
	}
}
