package ports

import (
	"testing"

	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
)

func TestTheFillRingCoversTheCardsRingAndTheSockets(t *testing.T) {
	for _, cardRing := range []int{256, 512, 2048, 4096, 8160} {
		for queues := 1; queues <= 64; queues *= 2 {
			device := netDevice{Interface: netdev.Interface{MTU: 1500, Queues: queues}}
			r := device.ringsWith(cardRing, packet.Capacity)
			if r.rxFrames < cardRing+512 || r.rxSize() < r.rxFrames || r.fillSize() < cardRing+r.rxSize() {
				t.Errorf("%d queues with rings of %d: %+v", queues, cardRing, r)
			}
		}
	}
}

func TestRingsKeepToTheirBudget(t *testing.T) {
	const budget = 5000
	device := netDevice{Interface: netdev.Interface{MTU: 9000, Queues: 4}, budget: budget}
	r := device.ringsWith(256, packet.Capacity)
	if 4*r.rxFrames+r.txFrames != budget {
		t.Errorf("%+v", r)
	}
}

func TestAPoolIsSizedForTheQueuesThatACardWillHave(t *testing.T) {
	const tx = 128
	for _, c := range []struct{ now, planned, cardRing, want int }{
		{1, 1, 0, 2048 + tx},
		{8, 4, 256, 4*(256+2048) + tx},
		{2, 4, 256, 4*(256+2048) + tx},
		{64, 4, 4096, 64*512 + tx}, // which is more than its four queues need
	} {
		got := framesFor(netdev.Interface{MTU: 1500, Queues: c.now}, c.planned, c.cardRing)
		if got != c.want {
			t.Errorf("%+v: %d frames", c, got)
		}
	}
}
