package schedulers

import (
	"math"
	"testing"

	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/queues"
)

func TestPFabricKeepsItsOrderWhenItsCounterWraps(t *testing.T) {
	settings, err := qt.Resolve("pfabric priority dscp", qt.Link)
	if err != nil {
		t.Fatal(err)
	}
	pool := frames.NewPool(t, 32)
	f := queues.NewQueue(queues.NewBuffer(queues.DefaultBuffer(), pool), nil).Prepare(settings, qt.Source()).(*pFabric)
	f.arrivals = math.MaxUint32 - 10
	for id := range uint32(20) {
		f.Enqueue(frames.Load(pool.Get(), frames.Spec{ID: id, Port: uint16(id % 7)}.Bytes()), 0)
	}
	for id := range uint32(20) {
		got := frames.ID(f.Dequeue(0).Bytes())
		if got != id {
			t.Fatalf("sent %d, want %d", got, id)
		}
	}
}
