package enginetest_test

import (
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/weir-switch/weir/internal/testing/enginetest"
)

var (
	large atomic.Pointer[[64]byte]
	tiny  atomic.Pointer[byte]
)

func allocateAtDepth(depth int) {
	if depth == 0 {
		large.Store(new([64]byte))
		return
	}
	allocateAtDepth(depth - 1)
}

func TestAllocationsCountsOnlyTheCallersOwn(t *testing.T) {
	var wanted atomic.Bool
	done := make(chan struct{})
	defer close(done)
	go func() {
		for {
			select {
			case <-done:
				return
			default:
				runtime.Gosched()
			}
			if wanted.Load() {
				allocateAtDepth(0)
				wanted.Store(false)
			}
		}
	}()
	for _, c := range []struct {
		name string
		f    func()
		want int64
	}{
		{"nothing", func() {}, 0},
		{"two objects", func() { allocateAtDepth(0); allocateAtDepth(1) }, 2},
		{"one byte", func() { tiny.Store(new(byte)) }, 1},
		{"a deep stack", func() { allocateAtDepth(100) }, 1},
		{"another goroutine", func() {
			for wanted.Store(true); wanted.Load(); {
				runtime.Gosched()
			}
		}, 0},
	} {
		got := enginetest.Allocations(c.f)
		if got != c.want {
			t.Errorf("%s: counted %d allocations, want %d", c.name, got, c.want)
		}
	}
}
