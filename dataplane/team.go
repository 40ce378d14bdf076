package dataplane

import "time"

// team is what one loop knows of the switch's other loops. They share no queue or table. Each hands the others
// the packets for their ports and the addresses that it learns, and tells them how much of the buffer it uses.
//
// A loop reads the others' backlogs before each batch, and gives its own after it. So it admits packets on a view of
// the buffer that lacks at most one batch of each other loop.
type team struct {
	self    *loop
	peers   []*peer
	ownerOf []*peer // by the index of a port; nil for the loop's own

	// unread watches all the handoffs to the loop. A backlog there is charged to the port that last got a packet.
	unread  unreadWatch
	lastOut *port

	othersPorts, othersBytes int // what the peers have of the buffer, as last read
	spareFrames              int // see [packet.Pool.Spare]
}

// peer is another loop, and the ways to and from it.
type peer struct {
	loop     *loop
	to, from handoff
}

// formTeams connects every loop with every other.
func formTeams(loops []*loop) {
	for _, l := range loops {
		ports := len(l.allPorts)
		l.team = &team{self: l, ownerOf: make([]*peer, ports), lastOut: l.ports[0], othersPorts: ports - len(l.ports)}
	}
	for i, a := range loops {
		for _, b := range loops[:i] {
			fromA := newHandoff(len(a.ports))
			fromB := newHandoff(len(b.ports))
			a.team.add(&peer{loop: b, to: fromA, from: fromB})
			b.team.add(&peer{loop: a, to: fromB, from: fromA})
		}
	}
}

func (t *team) add(p *peer) {
	t.peers = append(t.peers, p)
	for _, port := range p.loop.ports {
		t.ownerOf[port.index] = p
	}
}

// beginBatch reads how much of the buffer and of the pool the peers have left.
func (t *team) beginBatch() {
	t.othersBytes = 0
	for _, p := range t.peers {
		t.othersBytes += int(p.loop.backlog.Load())
	}
	t.self.buffer.SetOthers(t.othersPorts, t.othersBytes)
	t.spareFrames = t.self.pool.Balance()
}

// endBatch shows the peers all that the loop has done since the last call.
func (t *team) endBatch() {
	l := t.self
	backlog := int64(l.buffer.Used() - t.othersBytes)
	if backlog != l.backlog.Load() {
		l.backlog.Store(backlog)
	}
	for _, p := range t.peers {
		urgent := p.to.publish()
		if urgent && p.loop.asleep.Load() && p.loop.asleep.Swap(false) {
			p.loop.waker.wake()
		}
	}
	l.pool.Balance()
}

// hasRoom reports whether every peer can take all that one round may hand it. If not, the loop leaves its arrivals
// in the devices, which count what they lose. So nothing is ever dropped between two threads.
func (t *team) hasRoom() bool {
	for _, p := range t.peers {
		if !p.to.hasRoom() {
			return false
		}
	}
	return true
}

// announce tells the peers that an address is behind one of the loop's ports.
func (t *team) announce(entry macEntry) {
	for _, p := range t.peers {
		p.to.addresses.Push(entry)
	}
}

// collect takes some of what each peer has handed over, and reports whether there was a packet.
func (t *team) collect() (found bool) {
	behind := false
	for _, p := range t.peers {
		// The packets are counted first, so that the address of each one's sender is learned before it is forwarded.
		waiting := p.from.packets.Ready()
		ready := min(waiting, p.from.perRound)
		p.from.learnInto(&t.self.macs)
		found = found || ready > 0
		for left := ready; left > 0; left -= batchSize {
			t.admit(p.from, min(left, batchSize))
		}
		behind = behind || waiting > ready
	}
	t.lastOut.counters.rxStall += t.unread.note(behind, t.self.now)
	return found
}

// admit offers a batch of packets from a peer to the loop's ports.
func (t *team) admit(from handoff, n int) {
	l := t.self
	l.readClock(n == batchSize)
	t.beginBatch()
	for range n {
		parcel := from.packets.Pop()
		if parcel.port == nil {
			l.floodOwnPorts(parcel.packet, nil, l.now)
			continue
		}
		t.lastOut = parcel.port
		parcel.port.lastArrival = l.now
		parcel.port.admit(parcel.packet, l.now)
	}
	from.packets.Release()
	t.endBatch()
}

// sleep sleeps for at most d, unless a peer has handed a packet over.
func (t *team) sleep(d time.Duration) {
	l := t.self
	// The flag is set before the rings are read. So a peer that publishes too late to be seen here will see the flag.
	l.asleep.Store(true)
	defer l.asleep.Store(false)
	for _, p := range t.peers {
		if p.from.packets.Ready() > 0 || p.from.addresses.Ready() > 0 {
			return
		}
	}
	l.waker.sleep(d)
}
