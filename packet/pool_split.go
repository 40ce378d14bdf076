package packet

import (
	"sync"
	"sync/atomic"
)

// ThreadFrames is the most free frames that each pool from [Pool.Split] keeps to itself.
const ThreadFrames = 1536

// depot holds the free frames that the pools of one split have in common.
type depot struct {
	sync.Mutex
	free  []*Packet
	count atomic.Int64 // the length of free, to be read without the lock
	// A pool keeps from one to three lots of free frames, and trades with the depot when it leaves that range.
	lot int
}

// Split returns n pools over the same frames, so that n threads can each use one. The first is the pool itself, and
// only that one is to be closed. A packet from any of them may be returned to any other, by that one's thread.
// A pool can be split once.
func (pool *Pool) Split(n int) []*Pool {
	pools := []*Pool{pool}
	if n == 1 {
		return pools
	}
	frames := pool.Frames()
	pool.depot = &depot{free: make([]*Packet, 0, frames), lot: max(min(ThreadFrames/3, frames/(8*n)), 1)}
	moveFrames(&pool.depot.free, &pool.free, pool.Free())
	pool.depot.count.Store(int64(len(pool.depot.free)))
	for len(pools) < n {
		other := *pool
		other.free = make([]*Packet, 0, frames)
		pools = append(pools, &other)
	}
	for _, each := range pools {
		each.Balance()
	}
	return pools
}

// Balance gives surplus free frames to the other pools of a split, or takes some if this one is running low. It returns
// the number of free frames that none of them holds. Each thread must call it between its batches. It never waits.
func (pool *Pool) Balance() (spare int) {
	d := pool.depot
	spare = pool.Spare()
	if d == nil {
		return spare
	}
	isLow := pool.Free() < d.lot && spare > 0
	isHigh := pool.Free() > 3*d.lot
	// If another thread has the lock, the trade can wait for the next batch.
	if !isLow && !isHigh || !d.TryLock() {
		return spare
	}
	defer d.Unlock()
	if isHigh {
		moveFrames(&d.free, &pool.free, pool.Free()-2*d.lot)
	} else {
		moveFrames(&pool.free, &d.free, min(2*d.lot-pool.Free(), len(d.free)))
	}
	d.count.Store(int64(len(d.free)))
	return len(d.free)
}

// Gather returns [Pool.Free], after it has tried to raise that to at least n with the spare frames of a split.
// Only then may it wait, for another thread's trade.
func (pool *Pool) Gather(n int) (free int) {
	if len(pool.free) < n {
		pool.draw(n)
	}
	return len(pool.free)
}

// draw takes enough spare frames for n to be free, and a lot more so that it is seldom needed.
func (pool *Pool) draw(n int) {
	if pool.Spare() == 0 {
		return
	}
	d := pool.depot
	d.Lock()
	defer d.Unlock()
	moveFrames(&pool.free, &d.free, min(n+d.lot-pool.Free(), len(d.free)))
	d.count.Store(int64(len(d.free)))
}

// Spare returns the number of free frames that none of the pools of a split holds. [Pool.Free] leaves them out.
func (pool *Pool) Spare() int {
	if pool.depot == nil {
		return 0
	}
	return int(pool.depot.count.Load())
}

// moveFrames moves the top n frames of one stack to another.
func moveFrames(to, from *[]*Packet, n int) {
	rest := len(*from) - n
	*to = append(*to, (*from)[rest:]...)
	*from = (*from)[:rest]
}
