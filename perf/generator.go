package perf

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

const (
	fcs   = 4
	flows = 64
	// A test frame's UDP payload starts with magic, and then the time it was sent.
	magic   = 0x77656972
	magicAt = 42
	stampAt = magicAt + 4
	// flood as a load's rate is as fast as the sender and the line allow.
	flood = math.MaxFloat64
)

// frameSizes is the lengths without FCS that a load goes through in turn.
type frameSizes struct {
	name    string
	lengths []int
}

var (
	smallest = frameSizes{"64", []int{60}}
	largest  = frameSizes{"1518", []int{1514}}
)

func parseSizes(name string) (frameSizes, error) {
	if name == "mix" { // the simple IMIX: 64, 594 and 1518 bytes as 7 to 4 to 1
		return frameSizes{name, []int{60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590}}, nil
	}
	size, err := strconv.Atoi(name)
	if err != nil || size < 64 || size > 1518 {
		return frameSizes{}, fmt.Errorf("%.40q is not a frame size (allowed: 64 to 1518, or mix)", name)
	}
	return frameSizes{name, []int{size - fcs}}, nil
}

// wireBits is what the mean frame takes on a wire.
func (s frameSizes) wireBits() float64 {
	bytes := 0
	for _, length := range s.lengths {
		bytes += length + dataplane.DefaultOverhead
	}
	return 8 * float64(bytes) / float64(len(s.lengths))
}

func (s frameSizes) pps(rate int64) float64 { return float64(rate) / s.wireBits() }

// load is traffic to offer.
type load struct {
	sizes frameSizes
	pps   float64
	// every is the logarithm of the share of arrivals to record: 0 for each, 1 for every second.
	every uint
	// settle is how long the first frame may take to arrive.
	settle time.Duration
	// after, if set, runs when sending has ended.
	after func() error
}

// generator sends UDP frames from an AF_XDP socket.
type generator struct {
	pool     *packet.Pool
	port     ports.Port
	from, to net.HardwareAddr
	sent     atomic.Uint64
	job.Cleanup
}

func newGenerator(tx, rx end) (*generator, error) {
	g := &generator{from: tx.iface.HardwareAddr, to: rx.iface.HardwareAddr}
	err := tx.Do(func() error {
		device, findErr := netdev.Find(tx.device)
		frames, err := ports.FramesFor(tx.device)
		options := ports.Options{Driver: ports.XDP, SendOnly: true}
		if device.Virtual {
			options.Mode = ports.Generic // native mode would change the other end's offloads
		}
		frameSize, sizeErr := ports.FrameSizeFor(tx.device, options)
		if err := cmp.Or(findErr, err, sizeErr); err != nil {
			return err
		}
		g.pool, err = packet.NewPoolOf(frames, frameSize)
		if err != nil {
			return err
		}
		g.Add(g.pool)
		g.port, err = ports.NewOpener(g.pool, nil).Open(tx.device, options)
		if err != nil {
			return err
		}
		g.Add(g.port)
		if device.Carrier && !device.AwaitCarrier(time.Now().Add(netdev.CarrierPatience)) {
			return fmt.Errorf("%s has had no carrier since XDP was attached", tx.device)
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// template is the start of a frame. The rest is whatever the pool holds.
type template struct {
	head   [60]byte
	length int
}

func (g *generator) templates(sizes frameSizes) (all []template) {
	for flow := range layers.UDPPort(flows) {
		for _, length := range sizes.lengths {
			buffer := gopacket.NewSerializeBuffer()
			ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{198, 18, 0, 1}, DstIP: net.IP{198, 18, 0, 2}}
			payload := append(binary.NativeEndian.AppendUint32(nil, magic), make([]byte, length-stampAt)...)
			// These layers are complete, so this cannot fail. The UDP checksum stays 0, for none.
			_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, &layers.UDP{SrcPort: 49152 + flow, DstPort: 9}, gopacket.Payload(payload))
			_ = ip.SerializeTo(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true})
			_ = (&layers.Ethernet{SrcMAC: g.from, DstMAC: g.to, EthernetType: layers.EthernetTypeIPv4}).SerializeTo(buffer, gopacket.SerializeOptions{})
			all = append(all, template{[60]byte(buffer.Bytes()), length})
		}
	}
	return all
}

// start sends a load until stop is called, which returns the number of frames.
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
	return func() uint64 {
		stopping.Store(true)
		running.Wait()
		return g.sent.Load()
	}, <-started
}

func (g *generator) send(thread *system.Thread, templates []template, pps float64, stopping *atomic.Bool) {
	batch := make([]*packet.Packet, 64)
	credit := 1.0
	last := monotonic()
	next := 0
	for !stopping.Load() {
		now := monotonic()
		thread.Breathe(now)
		// After a stall it makes up for a millisecond at most, or it would measure its own bursts.
		credit = min(credit+pps*(now-last).Seconds(), max(2, pps/1000))
		last = now
		n := min(int(credit), len(batch), g.port.Room())
		if n == 0 {
			continue
		}
		for i := range n {
			batch[i] = g.pool.Get()
			frame := batch[i].Resize(templates[next].length)
			copy(frame, templates[next].head[:])
			binary.NativeEndian.PutUint64(frame[stampAt:], uint64(now))
			next = (next + 1) % len(templates)
		}
		g.port.Send(batch[:n])
		credit -= float64(n)
		g.sent.Add(uint64(n))
	}
}
