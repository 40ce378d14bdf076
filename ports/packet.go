package ports

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/packet"
)

// packetPort is a device behind AF_PACKET. It copies each frame both ways, but
// works on any device, and is told exactly what the host left undone.
type packetPort struct {
	devicePort
	rx     *afpacket.Receiver
	tx     *afpacket.Sender
	unsent []*packet.Packet
	// failing is since when the device has taken nothing, or zero.
	failing time.Time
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
	port.unsent = make([]*packet.Packet, 0, txWindow)
	port.info.Driver, port.info.Wake = Packet, []int{port.rx.FD}
	return nil
}

func (p *packetPort) Receive(batch []*packet.Packet) int {
	for range batch { // bounded, even if every frame is missed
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

func (p *packetPort) accept(f afpacket.Frame) {
	if f.SegmentSize != 0 && p.pool.Free() > 0 {
		head := p.pool.Load(f.Bytes[:min(len(f.Bytes), packet.Capacity)])
		head.Parse()
		headers, ok := locateHeaders(head)
		// In a tunnel the segment is the inner one. That goes on whole, and is too long.
		p.pool.Put(head)
		if ok && (f.ChecksumField == 0 || f.ChecksumStart == headers.transport) {
			p.counters.RxMissed += p.splitter.split(f.Bytes, headers, f.SegmentSize, p.pool, &p.arrived)
			return
		}
	}
	if f.ChecksumField != 0 {
		finishChecksumAt(f.Bytes, f.ChecksumStart, f.ChecksumField)
	}
	whole := p.pool.Load(f.Bytes)
	if whole != nil {
		p.arrived.PushBack(whole)
	} else {
		p.counters.RxMissed++
	}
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

func (p *packetPort) transmit() {
	for len(p.unsent) > 0 {
		done, errno := p.tx.Send(p.unsent)
		if errno == unix.EAGAIN || errno == unix.EINTR || errno == unix.ENOBUFS && p.mayBeBusy() {
			return
		}
		if done > 0 {
			p.failing = time.Time{}
		}
		for _, sent := range p.unsent[:done] {
			p.counters.TxPackets++
			p.counters.TxBytes += uint64(sent.Len())
		}
		if errno != 0 {
			p.counters.TxRefused++
			done = 1
		}
		p.free(done)
	}
}

// mayBeBusy tells a device whose queue is full from one without a carrier,
// which gives the same error, by how long that lasts.
func (p *packetPort) mayBeBusy() bool {
	if p.failing.IsZero() {
		p.failing = time.Now()
	}
	return time.Since(p.failing) < 20*time.Millisecond
}

// free is done with the first n unsent packets.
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
