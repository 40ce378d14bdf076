package packet

// List is a double-ended queue threaded through its packets, so it never
// allocates. A packet is on one list at most. The zero List is empty.
type List struct {
	head, tail *Packet
	packets    int
	bytes      int
}

// Len is the number of packets.
func (l *List) Len() int { return l.packets }

// Bytes is the sum of the packets' lengths.
func (l *List) Bytes() int { return l.bytes }

// Frames is the number of pool frames that the packets take. It walks the list.
func (l *List) Frames() (frames int) {
	for p := l.head; p != nil; p = p.next {
		frames += p.Frames()
	}
	return frames
}

// Front returns the first packet, or nil.
func (l *List) Front() *Packet { return l.head }

// Back returns the last packet, or nil.
func (l *List) Back() *Packet { return l.tail }

// PushBack appends p.
func (l *List) PushBack(p *Packet) {
	// Whether a flow's list is empty is hard to predict, so this and PopFront compile to conditional moves.
	head, last := l.head, l.tail
	p.prev = last
	if last == nil {
		head, last = p, p
	}
	last.next = p
	p.next = nil
	l.head, l.tail = head, p
	l.packets++
	l.bytes += p.Len()
}

// PopFront removes and returns the first packet, or nil.
func (l *List) PopFront() *Packet {
	p := l.head
	if p == nil {
		return nil
	}
	// The new head keeps a stale prev. Clearing it would write to a descriptor that may not be in the cache.
	tail := l.tail
	if p == tail {
		tail = nil
	}
	l.head, l.tail = p.next, tail
	l.packets--
	l.bytes -= p.Len()
	return p
}

// PopBack removes and returns the last packet, or nil.
func (l *List) PopBack() *Packet {
	p := l.tail
	if p != nil {
		l.Remove(p)
	}
	return p
}

// Remove takes out p, which must be on the list.
func (l *List) Remove(p *Packet) {
	if p == l.head {
		l.PopFront()
		return
	}
	p.prev.next = p.next
	if p == l.tail {
		l.tail = p.prev
	} else {
		p.next.prev = p.prev
	}
	l.packets--
	l.bytes -= p.Len()
}
