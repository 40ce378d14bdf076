package packet_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

func TestPoolHandsOutEachFrameOnce(t *testing.T) {
	pool := frames.NewPool(t, 8)
	for i := range 8 {
		p := pool.Get()
		p.Resize(packet.Capacity)[0] = byte(i + 1)
		address := pool.Address(p)
		if pool.At(address) != p || pool.Memory()[address] != byte(i+1) {
			t.Errorf("address %d does not lead to its packet", address)
		}
	}
	if pool.Get() != nil || pool.Free() != 0 {
		t.Error("the pool gave a ninth frame")
	}
	written := slices.DeleteFunc(slices.Clone(pool.Memory()), func(b byte) bool { return b == 0 })
	if len(written) != 8 {
		t.Errorf("eight frames share %d places", len(written))
	}
}

func TestPoolCatchesADoubleFree(t *testing.T) {
	pool := frames.NewPool(t, 2)
	p := pool.Get()
	pool.Put(p)
	defer func() {
		if recover() == nil {
			t.Error("a frame went back twice")
		}
	}()
	pool.Put(p)
}

func TestListAgreesWithASlice(t *testing.T) {
	pool := frames.NewPool(t, 4096)
	rapid.Check(t, func(t *rapid.T) {
		var list packet.List
		var model []*packet.Packet
		defer func() {
			for _, p := range model {
				pool.Put(p)
			}
		}()
		remove := func(t *rapid.T, pick func() int, take func(*packet.Packet) *packet.Packet) {
			if len(model) == 0 {
				t.Skip()
			}
			i := pick()
			if take(model[i]) != model[i] {
				t.Fatal("the wrong packet came off")
			}
			pool.Put(model[i])
			model = slices.Delete(model, i, i+1)
		}
		push := func(t *rapid.T) {
			p := pool.Get()
			p.Resize(rapid.IntRange(14, 1514).Draw(t, "length"))
			list.PushBack(p)
			model = append(model, p)
		}
		t.Repeat(map[string]func(*rapid.T){
			"push":       push,
			"push twice": func(t *rapid.T) { push(t); push(t) },
			"pop front": func(t *rapid.T) {
				remove(t, func() int { return 0 }, func(*packet.Packet) *packet.Packet { return list.PopFront() })
			},
			"pop back": func(t *rapid.T) {
				last := func() int { return len(model) - 1 }
				remove(t, last, func(*packet.Packet) *packet.Packet { return list.PopBack() })
			},
			"remove": func(t *rapid.T) {
				remove(t, func() int { return rapid.IntRange(0, len(model)-1).Draw(t, "i") },
					func(p *packet.Packet) *packet.Packet { list.Remove(p); return p })
			},
			"": func(t *rapid.T) {
				bytes := 0
				for _, p := range model {
					bytes += p.Len()
				}
				if list.Len() != len(model) || list.Bytes() != bytes || (list.Front() == nil) != (len(model) == 0) {
					t.Fatalf("%d packets and %d bytes, want %d and %d", list.Len(), list.Bytes(), len(model), bytes)
				}
			},
		})
	})
}
