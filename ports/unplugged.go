package ports

import (
	"math"

	"github.com/weir-switch/weir/packet"
)

// Unplugged returns a port that stands in for one whose device is down or gone.
// The port receives nothing, and counts every packet that it is sent as refused.
func Unplugged(was Info, pool *packet.Pool) Port {
	was.Down = true
	was.Wake = nil
	return &unplugged{devicePort{pool: pool, info: was}}
}

type unplugged struct{ devicePort }

func (*unplugged) Receive([]*packet.Packet) int { return 0 }

func (*unplugged) Room() int { return math.MaxInt }

func (u *unplugged) Send(batch []*packet.Packet) {
	for _, p := range batch {
		u.pool.Put(p)
	}
	u.counters.TxRefused += uint64(len(batch))
}

func (u *unplugged) Counters() Counters { return u.counters }

func (*unplugged) Release() {}
