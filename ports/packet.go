package ports

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/system"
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

func (o *Opener) openPacket(port *packetPort, device netDevice) (err error) {
	if err := system.CheckPrivilege(system.Packet...); err != nil {
		return err
	}
	if device.HasXDP {
		return withRemedy(unix.EBUSY, device)
	}
	port.rx, err = afpacket.NewReceiver(device.Index, maxHostFrame)
	if err != nil {
		return err
	}
	port.opened.Add(port.rx)
	port.tx, err = afpacket.NewSender(device.Index, txWindow, packet.Parts(port.info.MaxFrame))
	if err != nil {
		return err
	}
	port.opened.Add(port.tx)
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
	if f.SegmentSize != 0 {
		head := p.headPool.Load(f.Bytes[:min(len(f.Bytes), packet.Capacity)])
		head.Parse()
		headers, ok := locateHeaders(head)
		p.headPool.Put(head)
		// In a tunnel, the kernel describes the inner segment, and the headers found are the outer ones.
		// Such a frame is passed on whole, and is dropped later as too long.
		tunnelled := f.ChecksumField != 0 && f.ChecksumStart != headers.transport
		if ok && !tunnelled {
			p.counters.RxMissed += p.splitter.split(f.Bytes, headers, f.SegmentSize, p.pool, &p.arrived)
			return
		}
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

func (p *packetPort) Room() int {
	p.transmit()
	if len(p.unsent) > 0 {
		return 0
	}
	return txWindow
}

func (p *packetPort) Send(batch []*packet.Packet) {
	p.unsent = append(p.unsent, batch...)
	p.transmit()
}

// transmit sends the unsent packets until none is left or the device is busy.
func (p *packetPort) transmit() {
	for len(p.unsent) > 0 {
		done, errno := p.tx.Send(p.unsent)
		if errno == unix.EAGAIN || errno == unix.EINTR {
			return
		}
		if errno == unix.ENOBUFS && p.mayBeBusy() {
			return
		}
		if done > 0 {
			p.failingSince = time.Time{}
		}
		for _, sent := range p.unsent[:done] {
			p.counters.TxPackets++
			p.counters.TxBytes += uint64(sent.Len())
		}
		if errno != 0 {
			// The device refused the first packet. Drop it, and go on with the rest.
			p.counters.TxRefused++
			done = 1
		}
		p.free(done)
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

// free removes the first n unsent packets and returns their frames to the pool.
func (p *packetPort) free(n int) {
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
	p.free(len(p.unsent))
	release(&p.arrived, p.pool)
}
