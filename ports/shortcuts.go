package ports

// On a virtual device, sending a frame runs the network stack of the host that receives it, which costs far more than
// the switch does. This file has two ways to pay less for the packets of one batch. Those of one flow can be joined
// into a segment, and the others can be delivered in one burst.

import (
	"slices"

	"github.com/weir-switch/weir/internal/linux/afpacket"
	"github.com/weir-switch/weir/internal/linux/tcx"
	"github.com/weir-switch/weir/packet"
)

// minBurst is the fewest packets for which a burst saves more than it costs.
const minBurst = 4

// shortcuts holds what a port needs to join packets and to send bursts. The zero value does neither.
type shortcuts struct {
	joiner   joiner
	segments *afpacket.Sender // nil if the port never joins
	burster  *tcx.Burster     // nil if the port sends no bursts
}

// singleSender is a driver's own way to send.
type singleSender interface {
	sendSingly(batch []*packet.Packet)
	// isIdle reports whether the device has taken all earlier packets. A shortcut must not overtake any.
	isIdle() bool
}

// hasShortcuts reports whether the device delivers each frame as it is sent, so that several sockets can take turns
// on it and keep the order. A card has no host's stack to spare, and may cut segments up in its own way.
func (d netDevice) hasShortcuts() bool { return !d.IsCard() && d.Queues == 1 }

// openShortcuts lets the port join packets through a socket that takes segments, and send bursts if that works.
func (d *devicePort) openShortcuts(device netDevice, segments *afpacket.Sender) {
	d.segments = segments
	d.joiner.device = device.Segmentation()
	d.joiner.device.UDP = d.joiner.device.UDP && afpacket.DescribesUDPSegments()
	if !device.IsVeth() || device.HasQdisc() {
		return
	}
	// This fails before Linux 6.6, and without the privileges for BPF. The port is then only slower.
	burster, err := tcx.NewBurster(device.Index)
	if err == nil {
		d.opened.Add(burster)
		d.burster = burster
		d.info.Bursts = true
	}
}

// SetJoin allows or forbids joining. The port's caller may allow it only if it sends parsed packets.
func (d *devicePort) SetJoin(on bool) { d.joiner.on = on && d.segments != nil }

// DeferChecksums lets the port receive packets whose checksums are deferred: see [packet.Packet.DeferChecksum].
// The caller must parse them. It must also finish them, unless it sends them through a port that has this method.
func (d *devicePort) DeferChecksums() { d.splitter.defersChecksums = true }

// send sends a batch in order, by the shortcuts where it can, and otherwise by the driver.
func (d *devicePort) send(batch []*packet.Packet, driver singleSender) {
	apart := 0 // the packets at the start of the batch that join no other
	for d.joiner.on && apart < len(batch) {
		n := d.joiner.groupLength(batch[apart:])
		if n == 1 {
			apart++
			continue
		}
		d.sendApart(batch[:apart], driver)
		d.sendJoined(batch[apart:apart+n], driver)
		batch = batch[apart+n:]
		apart = 0
	}
	d.sendApart(batch, driver)
}

// sendApart sends packets that stay apart.
func (d *devicePort) sendApart(batch []*packet.Packet, driver singleSender) {
	for _, p := range batch {
		if p.ChecksumDeferred() {
			p.FinishChecksum()
		}
	}
	for d.burster != nil && d.wantsBurst(batch) && driver.isIdle() {
		sent := d.burster.Send(batch)
		d.finish(batch[:sent])
		batch = batch[sent:]
		if sent < tcx.MaxBurst {
			break // the driver finds out what is wrong with the next packet, if there is one
		}
	}
	driver.sendSingly(batch)
}

// wantsBurst reports whether a burst is the better way to send a batch. A small batch goes that way too if a packet
// needs the room for a VLAN tag, which a packet socket grants only to 802.1Q's.
func (d *devicePort) wantsBurst(batch []*packet.Packet) bool {
	needsRoom := func(p *packet.Packet) bool { return p.Len() > d.info.MTU+packet.EthernetHeader }
	return len(batch) >= minBurst || d.info.Driver == Packet && slices.ContainsFunc(batch, needsRoom)
}

// sendJoined sends a group as one segment, or else apart.
func (d *devicePort) sendJoined(group []*packet.Packet, driver singleSender) {
	if !driver.isIdle() {
		d.sendApart(group, driver)
		return
	}
	if d.segments.SendSegment(d.joiner.segmentOf(group), group) != 0 {
		d.joiner.refused()
		d.sendApart(group, driver)
		return
	}
	d.counters.TxJoined += uint64(len(group))
	d.finish(group)
}

// finish counts packets that the device has taken, and frees them.
func (d *devicePort) finish(sent []*packet.Packet) {
	d.counters.TxPackets += uint64(len(sent))
	for _, p := range sent {
		d.counters.TxBytes += uint64(p.Len())
		d.pool.Put(p)
	}
}
