package perf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

const (
	// The frames take turns among this many UDP source ports, so no two that follow each other can be joined.
	flows, firstSourcePort = 64, 49152

	// A test frame's UDP payload starts with magic, followed by the timestamp of its sending.
	magic   = 0x77656972
	magicAt = 42
	stampAt = magicAt + 4
)

// generator sends UDP frames through one of weir's own ports.
type generator struct {
	pool     *packet.Pool
	port     ports.Port
	from, to net.HardwareAddr
	sent     atomic.Uint64
	job.Cleanup
}

func newGenerator(tx, rx endpoint) (*generator, error) {
	g := &generator{from: tx.iface.HardwareAddr, to: rx.iface.HardwareAddr}
	if err := tx.Do(func() error { return g.open(tx.device) }); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// open opens the named interface of the current namespace for sending.
func (g *generator) open(name string) error {
	device, err := netdev.Find(name)
	if err != nil {
		return err
	}
	options := ports.Options{Driver: ports.XDP, SendOnly: true}
	if device.Virtual {
		options.Mode = ports.Generic // Native mode would change the offloads of the veth's other end.
	}
	frames, err := ports.FramesFor(name)
	if err != nil {
		return err
	}
	frameSize, err := ports.FrameSizeFor(name, options)
	if err != nil {
		return err
	}
	g.pool, err = packet.NewPoolOf(frames, frameSize)
	if err != nil {
		return err
	}
	g.Add(g.pool)
	g.port, err = ports.NewOpener(g.pool, nil).Open(name, options)
	if err != nil {
		return err
	}
	g.Add(g.port)
	if device.Carrier && !device.AwaitCarrier(time.Now().Add(netdev.CarrierPatience)) {
		return fmt.Errorf("%s has had no carrier since XDP was attached", name)
	}
	return nil
}

// template has the first bytes of a test frame. The rest of the frame is whatever its buffer held before.
type template struct {
	head   [60]byte
	length int
}

// templates returns the cycle of frames to send: every length for every flow.
func (g *generator) templates(sizes frameSizes) (all []template) {
	for flow := range layers.UDPPort(flows) {
		for _, length := range sizes.lengths {
			all = append(all, g.template(firstSourcePort+flow, length))
		}
	}
	return all
}

func (g *generator) template(sourcePort layers.UDPPort, length int) template {
	const discardPort = 9
	ethernet := &layers.Ethernet{SrcMAC: g.from, DstMAC: g.to, EthernetType: layers.EthernetTypeIPv4}
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP,
		SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2},
	}
	udp := &layers.UDP{SrcPort: sourcePort, DstPort: discardPort}
	payload := make(gopacket.Payload, length-magicAt)
	binary.NativeEndian.PutUint32(payload, magic)

	// The layers are complete, so serializing cannot fail. The UDP checksum
	// stays 0, which means none, because each frame gets its own timestamp.
	buffer := gopacket.NewSerializeBuffer()
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, udp, payload)
	_ = ip.SerializeTo(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true})
	_ = ethernet.SerializeTo(buffer, gopacket.SerializeOptions{})
	return template{[60]byte(buffer.Bytes()), length}
}

// start sends a load until stop is called, which returns the number of frames sent.
func (g *generator) start(l load) (stop func() uint64, err error) {
	var stopping atomic.Bool
	var running sync.WaitGroup
	templates := g.templates(l.sizes)
	started := make(chan error)
	g.sent.Store(0)
	running.Go(func() {
		thread, err := system.LockThread(&cores()[0])
		started <- err
		if err == nil {
			defer thread.Unlock()
			g.send(thread, templates, l.pps, &stopping)
		}
	})
	stop = func() uint64 {
		stopping.Store(true)
		running.Wait()
		return g.sent.Load()
	}
	return stop, <-started
}

// stamped returns a frame with a timestamp.
func (g *generator) stamped(t *template, now time.Duration) *packet.Packet {
	p := g.pool.Get()
	frame := p.Resize(t.length)
	copy(frame, t.head[:])
	binary.NativeEndian.PutUint64(frame[stampAt:], uint64(now))
	return p
}

// send paces frames with a token bucket, in which one credit is one frame.
func (g *generator) send(thread *system.Thread, templates []template, pps float64, stopping *atomic.Bool) {
	batch := make([]*packet.Packet, 64)
	// After a stall the sender catches up by at most a millisecond, or the trial would measure its bursts.
	maxCredit := max(2, pps/1000)
	credit := 1.0
	last := monotonic()
	next := 0
	for !stopping.Load() {
		now := monotonic()
		thread.YieldIfDue(now)
		credit = min(credit+pps*(now-last).Seconds(), maxCredit)
		last = now
		n := min(int(credit), len(batch), g.port.Room())
		if n == 0 {
			continue
		}
		for i := range n {
			batch[i] = g.stamped(&templates[next], now)
			next = (next + 1) % len(templates)
		}
		g.port.Send(batch[:n])
		credit -= float64(n)
		g.sent.Add(uint64(n))
	}
}
