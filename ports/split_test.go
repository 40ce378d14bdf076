package ports

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

func splitFrame(pool *packet.Pool, frame []byte, size int) (segments [][]byte) {
	head := pool.Load(frame)
	head.Parse()
	headers, ok := locateHeaders(head)
	pool.Put(head)
	if !ok {
		return nil
	}
	var out packet.List
	splitter := newSplitter()
	splitter.split(frame, headers, size, pool, &out)
	for p := out.PopFront(); p != nil; p = out.PopFront() {
		segments = append(segments, p.AppendTo(nil))
		pool.Put(p)
	}
	return segments
}

// buildFrame returns the nth packet of a stream, as a host that did its own segmenting would send it.
func buildFrame(v6, tcp bool, n, offset int, first, last bool, payload []byte) []byte {
	protocol, etherType := layers.IPProtocolUDP, layers.EthernetTypeIPv4
	var transport transportLayer = &layers.UDP{SrcPort: 1, DstPort: 2}
	if tcp {
		protocol = layers.IPProtocolTCP
		transport = &layers.TCP{
			Seq: 0xffffff00 + uint32(offset), ACK: true, CWR: first, PSH: last, FIN: last,
			Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: make([]byte, 8)}},
		}
	}
	var network networkLayer = &layers.IPv4{
		Version: 4, Id: 0xfffe + uint16(n), Protocol: protocol,
		SrcIP: net.IP{1, 2, 3, 4}, DstIP: net.IP{5, 6, 7, 8},
	}
	if v6 {
		etherType = layers.EthernetTypeIPv6
		network = &layers.IPv6{
			Version: 6, NextHeader: protocol,
			SrcIP: net.IPv6loopback, DstIP: net.IPv6linklocalallnodes,
		}
	}
	_ = transport.SetNetworkLayerForChecksum(network)
	ethernet := &layers.Ethernet{SrcMAC: frames.MAC(1), DstMAC: frames.MAC(2), EthernetType: layers.EthernetTypeDot1Q}
	tag := &layers.Dot1Q{VLANIdentifier: 5, Type: etherType}
	return frames.Serialize(ethernet, tag, network, transport, gopacket.Payload(payload))
}

type networkLayer interface {
	gopacket.SerializableLayer
	gopacket.NetworkLayer
}

type transportLayer interface {
	gopacket.SerializableLayer
	SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
}

func TestSegmentsAreWhatTheHostWouldHaveSent(t *testing.T) {
	pool := frames.NewPool(t, 256)
	payload := bytes.Repeat([]byte("0123456789abcdefg"), 3501)
	for variant := range 4 {
		for _, size := range []int{1447, 8948} {
			v6, tcp := variant&1 != 0, variant&2 != 0
			var want [][]byte
			for part := range slices.Chunk(payload, size) {
				n := len(want)
				want = append(want, buildFrame(v6, tcp, n, n*size, n == 0, len(part) < size, part))
			}
			got := splitFrame(pool, buildFrame(v6, tcp, 0, 0, true, true, payload), size)
			if !slices.EqualFunc(got, want, bytes.Equal) {
				t.Errorf("IPv6 %v, TCP %v, size %d: %d segments, starting %.80x", v6, tcp, size, len(got), got[0])
			}
		}
	}
}

// No input may crash the splitter or leak a frame of the pool.
func FuzzSplit(f *testing.F) {
	f.Add(buildFrame(false, true, 0, 0, true, true, make([]byte, 100)), uint16(30))
	f.Add(buildFrame(true, false, 0, 0, true, true, make([]byte, 100)), uint16(30))
	pool := frames.NewPool(f, 64)
	f.Fuzz(func(t *testing.T, frame []byte, size uint16) {
		splitFrame(pool, frame[:min(len(frame), maxHostFrame)], int(size)+1)
		if pool.Free() != pool.Frames() {
			t.Errorf("%d frames are left", pool.Free())
		}
	})
}
