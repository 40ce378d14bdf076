package doctor

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"runtime"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/packet"
)

const (
	shortest = 60 // the shortest Ethernet frame, without its FCS
	vlanTag  = 4
	// window is the most probes that are in flight at once. No card's ring is shorter.
	window = 64
)

// probe describes a test frame. The frame's bytes are computed from the description, so the receiver can check them.
type probe struct {
	length int
	tagged bool
}

// everySize returns an untagged probe of each length up to full.
func everySize(full int) (probes []probe) {
	for length := shortest; length <= full; length++ {
		probes = append(probes, probe{length: length})
	}
	return probes
}

// taggedSizes returns tagged probes at both extremes of length. A tag lets the longest frame exceed full.
func taggedSizes(full int) []probe {
	return []probe{{shortest + vlanTag, true}, {full, true}, {full + vlanTag, true}}
}

// probeAddress is the source of every probe: a locally administered address, which nothing else has.
var probeAddress = net.HardwareAddr{2, 'w', 'e', 'i', 'r', 0}

// frame returns the probe's bytes. Each probe is a UDP datagram with a source port of its own, so that the probes
// spread over a card's queues. The destination MAC address ends with two bytes of index and one that names the trial.
func (p probe) frame(trial byte, index int) []byte {
	const ipv4Header, udpHeader = 20, 8
	high := byte(index >> 8)
	low := byte(index)
	ethernet := &layers.Ethernet{
		SrcMAC:       probeAddress,
		DstMAC:       net.HardwareAddr{2, 0, 0, high, low, trial},
		EthernetType: layers.EthernetTypeIPv4,
	}
	stack := []gopacket.SerializableLayer{ethernet}
	headers := packet.EthernetHeader + ipv4Header + udpHeader
	if p.tagged {
		ethernet.EthernetType = layers.EthernetTypeDot1Q
		stack = append(stack, &layers.Dot1Q{VLANIdentifier: 7, Type: layers.EthernetTypeIPv4})
		headers += vlanTag
	}
	ip := &layers.IPv4{
		Version: 4, TTL: 1, Protocol: layers.IPProtocolUDP,
		SrcIP: net.IP{198, 18, high, low}, DstIP: net.IP{198, 19, 0, 1},
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(1024 + index), DstPort: 9}
	payload := make([]byte, p.length-headers)
	stack = append(stack, ip, udp, gopacket.Payload(payload))
	buffer := gopacket.NewSerializeBuffer()
	// None of these can fail, as the layers are complete.
	_, _ = rand.NewChaCha8([32]byte{low, high}).Read(payload)
	_ = udp.SetNetworkLayerForChecksum(ip)
	_ = gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...)
	return buffer.Bytes()
}

// trial is a list of probes that are sent in one direction, and what became of them.
type trial struct {
	id                       byte
	probes                   []probe
	arrived                  []bool // for each probe, whether it has arrived whole
	whole, damaged, repeated int
}

// record counts a received frame as whole, damaged or repeated. It returns false if the frame is not of this trial.
func (t *trial) record(frame []byte) bool {
	if len(frame) < packet.EthernetHeader {
		return false
	}
	destination, source := frame[0:6], frame[6:12]
	if !bytes.Equal(source, probeAddress) || destination[5] != t.id {
		return false
	}
	index := int(binary.BigEndian.Uint16(destination[3:]))
	switch {
	case index >= len(t.probes) || !bytes.Equal(frame, t.probes[index].frame(t.id, index)):
		t.damaged++
	case t.arrived[index]:
		t.repeated++
	default:
		t.arrived[index] = true
		t.whole++
	}
	return true
}

// lostSizes lists the lengths that did not arrive whole, as ranges.
func (t *trial) lostSizes() string {
	const most = 8
	var ranges []string
	for i := 0; i < len(t.probes); i++ {
		if t.arrived[i] {
			continue
		}
		first := t.probes[i].length
		for i+1 < len(t.probes) && !t.arrived[i+1] && t.probes[i+1].length == t.probes[i].length+1 {
			i++
		}
		last := t.probes[i].length
		if last > first {
			ranges = append(ranges, fmt.Sprint(first, " to ", last))
		} else {
			ranges = append(ranges, fmt.Sprint(first))
		}
	}
	if len(ranges) > most {
		return strings.Join(ranges[:most], ", ") + " and more"
	}
	return strings.Join(ranges, ", ")
}

// connect reports whether a short frame gets through. It tries several times, as a link may pass nothing for a moment
// after it has come up.
func (l *loop) connect(ctx context.Context, from int) bool {
	const tries = 5
	for range tries {
		t := l.try(ctx, from, []probe{{length: shortest}})
		if t.whole > 0 {
			return true
		}
	}
	return false
}

// try sends probes from one port, and gathers them at the other.
func (l *loop) try(ctx context.Context, from int, probes []probe) *trial {
	l.trials++
	t := &trial{id: l.trials, probes: probes, arrived: make([]bool, len(probes))}
	sent := 0
	inFlight := 0
	lastProgress := time.Now()
	for ctx.Err() == nil && t.whole < len(probes) {
		arrivals := l.gather(from, t)
		inFlight = max(inFlight-arrivals, 0)
		silent := time.Since(lastProgress)
		canSend := l.ports[from].Room() > 0 && sent < len(probes)
		switch {
		case arrivals > 0:
			lastProgress = time.Now()
		case canSend && inFlight < window:
			l.send(from, probes[sent].frame(t.id, sent))
			sent++
			inFlight++
			lastProgress = time.Now()
		case canSend && silent > l.timeout/20:
			// A whole window is missing. Go on with the other probes; the missing ones still count if they come.
			inFlight = 0
		case silent > l.timeout:
			return t
		default:
			runtime.Gosched()
		}
	}
	return t
}

func (l *loop) send(from int, frame []byte) {
	p := l.pool.Load(frame)
	if p != nil { // if the pool is empty, the probe is reported as lost
		l.ports[from].Send([]*packet.Packet{p})
	}
}

// gather empties both ports, and returns how many of the trial's probes reached the far one.
func (l *loop) gather(from int, t *trial) (arrivals int) {
	var batch [window]*packet.Packet
	for i, port := range l.ports {
		for _, p := range batch[:port.Receive(batch[:])] {
			if i != from && t.record(p.AppendTo(nil)) {
				arrivals++
			}
			l.pool.Put(p)
		}
	}
	return arrivals
}
