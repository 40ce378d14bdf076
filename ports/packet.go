package ports

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/tcx"
	"github.com/weir-switch/weir/packet"
)

// packetPort drives a device through AF_PACKET. It copies each packet in both directions, but it works on any device,
// and the kernel tells it exactly which checksum and segmentation a host has left undone.
type packetPort struct {
	devicePort
	rx     *afpacket.Receiver
	tx     *afpacket.Sender
	unsent []*packet.Packet // given to Send, and not yet taken by the device
	// headPool has one frame, in which a long segment's headers are parsed. So the segment can be counted as the
	// packets that it stands for even when the switch's pool is empty.
	headPool *packet.Pool
	// failingSince is the time of the first ENOBUFS since the device last took a packet, or zero.
	failingSince time.Time
}

func (o *Opener) openPacket(port *packetPort, device netDevice, options Options) (err error) {
	if err := system.CheckPrivilege(system.Packet...); err != nil {
		return err
	}
	if device.HasXDP {
		return withRemedy(unix.EBUSY, device)
	}
	port.rx, err = afpacket.NewReceiver(device.Index, maxHostFrame, device.slack)
	if err != nil {
		return err
	}
	port.opened.Add(port.rx)
	port.tx, err = port.openSender(device)
	if err != nil {
		return err
	}
	if device.hasShortcuts() {
		port.openShortcuts(device, port.tx)
	}
	if options.Exclusive {
		if dropper, err := tcx.DropArrivals(device.Index); err == nil {
			port.opened.Add(dropper)
			port.info.Exclusive = true
		}
	}
	port.headPool, err = packet.NewPool(1)
	if err != nil {
		return err
	}
	port.opened.Add(port.headPool)
	port.unsent = make([]*packet.Packet, 0, txWindow)
	port.info.Driver = Packet
	port.info.Wake = []int{port.rx.FD}
	return nil
}

func (p *packetPort) Receive(batch []*packet.Packet) int {
	// The number of reads is bounded, so that the loop ends even if every packet is missed.
	for range batch {
		if p.arrived.Len() >= len(batch) {
			break
		}
		frame, ok := p.rx.Next()
		if !ok {
			break
		}
		if frame.Bytes != nil {
			p.accept(frame)
		}
		p.rx.Release()
	}
	return take(&p.arrived, batch)
}

// accept copies a received frame into the pool, and does the segmentation or checksum that its host left undone.
func (p *packetPort) accept(f afpacket.Frame) {
	if f.SegmentSize != 0 && p.split(f) {
		return
	}
	if f.Unread != 0 {
		p.counters.RxTooLong++ // a segment that cannot be cut up fits no port
		return
	}
	if f.ChecksumField != 0 {
		finishChecksumAt(f.Bytes, f.ChecksumStart, f.ChecksumField)
	}
	whole := p.pool.Load(f.Bytes)
	if whole == nil {
		p.counters.RxMissed++
		return
	}
	p.arrived.PushBack(whole)
}

// split receives a long segment as the packets that it stands for. It reports false if it cannot tell what they are.
func (p *packetPort) split(f afpacket.Frame) bool {
	head := p.headPool.Load(f.Bytes[:min(len(f.Bytes), packet.Capacity)])
	head.Parse()
	headers, ok := locateHeaders(head)
	p.headPool.Put(head)
	// In a tunnel, the kernel describes the inner segment, and the headers found are the outer ones.
	tunnelled := f.ChecksumField != 0 && f.ChecksumStart != headers.transport
	if !ok || tunnelled {
		return false
	}
	headers.repeatsCWR = f.RepeatsCWR
	payload := len(f.Bytes) + f.Unread - headers.payload
	p.counters.RxMissed += p.splitter.layOut(f.Bytes, headers, payload, f.SegmentSize, p.pool)
	if p.rx.ReadEnd(f, payload, p.splitter.gaps) {
		p.splitter.finish(&p.arrived)
		return true
	}
	p.counters.RxMissed += uint64(p.splitter.packets.Len())
	release(&p.splitter.packets, p.pool)
	return true
}

func (p *packetPort) Room() int {
	p.transmit()
	if len(p.unsent) > 0 {
		return 0
	}
	return txWindow
}

func (p *packetPort) Send(batch []*packet.Packet) { p.send(batch, p) }

func (p *packetPort) isIdle() bool { return len(p.unsent) == 0 }

func (p *packetPort) sendSingly(batch []*packet.Packet) {
	p.unsent = append(p.unsent, batch...)
	p.transmit()
}

// transmit sends the unsent packets until none is left or the device is busy.
func (p *packetPort) transmit() {
	for len(p.unsent) > 0 {
		sent, errno := p.tx.Send(p.unsent)
		switch {
		case errno == 0:
			p.failingSince = time.Time{}
			p.finish(p.unsent[:sent])
			p.unsent = slices.Delete(p.unsent, 0, sent)
		case errno == unix.EAGAIN || errno == unix.EINTR:
			return
		case errno == unix.ENOBUFS && p.mayBeBusy():
			return
		default:
			// The device refused the first packet. Drop it, and go on with the rest.
			p.counters.TxRefused++
			p.discard(1)
		}
	}
}

// mayBeBusy reports whether ENOBUFS may still mean that the device's queue is full. A device without a carrier gives
// the same error, so the two can only be told apart by how long the error lasts.
func (p *packetPort) mayBeBusy() bool {
	const longestBusy = 20 * time.Millisecond
	if p.failingSince.IsZero() {
		p.failingSince = time.Now()
	}
	return time.Since(p.failingSince) < longestBusy
}

// discard removes the first n unsent packets and returns their frames to the pool.
func (p *packetPort) discard(n int) {
	for _, done := range p.unsent[:n] {
		p.pool.Put(done)
	}
	p.unsent = slices.Delete(p.unsent, 0, n)
}

func (p *packetPort) Counters() Counters {
	counters := p.deviceCounters()
	missed, undescribed := p.rx.Lost()
	counters.RxMissed += missed
	counters.RxTooLong += undescribed
	counters.TxPending = len(p.unsent)
	counters.Frames = p.arrived.Frames()
	for _, unsent := range p.unsent {
		counters.Frames += unsent.Frames()
	}
	return counters
}

func (p *packetPort) Release() {
	p.discard(len(p.unsent))
	release(&p.arrived, p.pool)
}
