package udpflow_test

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	_ "github.com/weir-switch/weir/schedulers"
)

const (
	us = time.Microsecond
	ms = time.Millisecond

	left, right, local      = 0, 1, 2 // each switch's ports
	receiverPort, firstPort = 9, 20000
	hopDelay                = 40 * us
)

// chain is real switches in a row, in virtual time. Host i is on switch i, and
// hop i is the port by which that sends to the next.
type chain struct {
	t         *testing.T
	now       time.Duration
	switches  []*enginetest.Rig
	receivers []*udpflow.Receiver
	flows     []*flow
	arrived   bool // a frame has arrived somewhere since the switches last ran
}

type flow struct {
	*udpflow.Sender
	from, to int
	dead     bool // its host neither sends nor receives
	sink
	answer   packet.RateHeader // the latest
	finished time.Duration     // at the receiver
}

// newSender is the constructor of a transport.
type newSender func(udpflow.Flow, time.Duration) *udpflow.Sender

type hop struct {
	rate  int64
	qdisc string
}

func newChain(t *testing.T, hops ...hop) *chain {
	c := &chain{t: t}
	for i := range len(hops) + 1 {
		r := enginetest.New(t, 3)
		if i < len(hops) {
			r.Shape(right, hops[i].rate, hops[i].qdisc)
		}
		r.Set(func(c *dataplane.Config) { c.Ports[left].Delay, c.Ports[right].Delay = hopDelay, hopDelay })
		r.Ports[left].OnSend = func(p *packet.Packet) { c.inject(i-1, right, p.Bytes()) }
		r.Ports[right].OnSend = func(p *packet.Packet) { c.inject(i+1, left, p.Bytes()) }
		r.Ports[local].OnSend = func(p *packet.Packet) { c.deliver(i, p.Bytes()) }
		c.switches = append(c.switches, r)
		c.receivers = append(c.receivers, udpflow.NewReceiver(func(from netip.AddrPort, _ int64) udpflow.Sink {
			f := c.flows[from.Port()-firstPort]
			f.ended = func() { f.finished = c.now }
			return &f.sink
		}, time.Hour))
	}
	for i := range c.switches {
		c.inject(i, local, frames.Spec{From: i, To: frames.Broadcast}.Bytes())
	}
	c.run(10 * ms)
	return c
}

func (c *chain) inject(sw, port int, frame []byte) {
	if sw >= 0 && sw < len(c.switches) {
		c.switches[sw].Ports[port].Inject(frame)
		c.arrived = true
	}
}

func (c *chain) send(from, to int, source, destination layers.UDPPort, payload []byte) {
	address := func(host int) net.IP { return net.IP{198, 18, 0, byte(host)} }
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: address(from), DstIP: address(to)}
	udp := &layers.UDP{SrcPort: source, DstPort: destination}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		c.t.Fatal(err)
	}
	link := &layers.Ethernet{SrcMAC: frames.MAC(from), DstMAC: frames.MAC(to), EthernetType: layers.EthernetTypeIPv4}
	c.inject(from, local, frames.Serialize(link, ip, udp, gopacket.Payload(payload)))
}

func (c *chain) deliver(host int, frame []byte) {
	decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.NoCopy)
	ip := decoded.NetworkLayer().(*layers.IPv4)
	udp := decoded.TransportLayer().(*layers.UDP)
	frames.Class(c.t, frame) // checks the checksums
	c.arrived = true
	if udp.DstPort != receiverPort {
		c.flows[udp.DstPort-firstPort].Receive(udp.Payload, c.now)
		return
	}
	from := netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(udp.SrcPort))
	answer := c.receivers[host].Receive(nil, udp.Payload, from, c.now)
	if answer != nil {
		c.send(host, int(ip.SrcIP[3]), receiverPort, udp.SrcPort, answer)
	}
}

// start begins a flow now. Its line rate is 1 Gbit/s unless set, and its RTT that of its hops.
func (c *chain) start(begin newSender, from, to int, spec udpflow.Flow) *flow {
	f := &flow{from: from, to: to}
	if spec.Rate == 0 {
		spec.Rate = 1e9
	}
	for _, r := range c.switches[from:to] {
		spec.RTT += 2*hopDelay + time.Duration(1538*8e9/r.Config.Ports[right].Rate)
	}
	spec.ID = uint32(len(c.flows))
	spec.Data = pattern{}
	spec.MTU = 1500
	spec.Headers = 28
	spec.Patience = time.Hour
	spec.Answered = func(h packet.RateHeader) { f.answer = h }
	f.Sender = begin(spec, c.now)
	c.flows = append(c.flows, f)
	return f
}

func (c *chain) run(length time.Duration) {
	for end := c.now + length; c.now < end; {
		next := end
		for i, f := range c.flows {
			for !f.dead {
				datagram, wake := f.Poll(nil, c.now)
				if datagram == nil {
					next = min(next, wake)
					break
				}
				c.send(f.from, f.to, layers.UDPPort(firstPort+i), receiverPort, datagram)
			}
		}
		c.arrived = false
		for _, r := range c.switches {
			next = min(next, r.Step(c.now))
		}
		if !c.arrived {
			c.now = next
		}
	}
}

func (c *chain) stat(hop int, name string) float64 {
	return c.switches[hop].Port(right).QdiscStats[name]
}

// pattern is data in which every stretch differs from the others.
type pattern struct{}

var patternBytes = func() []byte {
	b := make([]byte, 65521)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return bytes.Repeat(b, 2)
}()

func (pattern) ReadAt(b []byte, offset int64) (int, error) {
	return copy(b, patternBytes[offset%65521:]), nil
}

// sink checks what it is given against the pattern.
type sink struct {
	received int64
	wrong    bool
	outcomes []error
	ended    func()
}

func (s *sink) Write(b []byte) (int, error) {
	s.wrong = s.wrong || !bytes.HasPrefix(patternBytes[s.received%65521:], b)
	s.received += int64(len(b))
	return len(b), nil
}

func (s *sink) End(err error) error {
	s.outcomes = append(s.outcomes, err)
	if s.ended != nil {
		s.ended()
	}
	return nil
}
