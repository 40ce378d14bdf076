package schedulers

import "github.com/weir-switch/weir/packet"

// flowCache gives slots to flows, and lets a flow keep its slot while it is idle, until another flow needs it.
// In a short queue most flows empty between two of their packets. Giving up the slot each time would cost
// two branches that the processor cannot predict.
type flowCache struct {
	flowMap
	// The search for an idle slot goes round the lowest size slots, like the hand of a clock.
	// Low slots keep a [fast.Tournament] shallow.
	hand, size int
	busy       int // how many slots the hand has passed in this lap
}

// newFlowCache returns a cache for the given number of busy flows. It has twice as many slots, so that
// an idle one is found in two steps on average.
func newFlowCache(flows int) flowCache {
	const firstSize = 32
	return flowCache{flowMap: newFlowMap(2 * flows), size: min(firstSize, 2*flows)}
}

// add gives a flow that has no slot one that is idle.
func (c *flowCache) add(flow packet.Flow, isIdle func(slot int) bool) int {
	slot := c.advance()
	for !isIdle(slot) {
		c.busy++
		slot = c.advance()
	}
	c.vacate(slot)
	c.assign(slot, flow)
	return slot
}

// advance returns the slot under the hand, and moves the hand on. If most slots of a lap were busy,
// the lap goes on to as many slots again.
func (c *flowCache) advance() int {
	if c.hand == c.size {
		if c.busy > c.size/2 && c.size < c.len() {
			c.size = min(2*c.size, c.len())
		} else {
			c.hand = 0
			c.busy = 0
		}
	}
	c.hand++
	return c.hand - 1
}
