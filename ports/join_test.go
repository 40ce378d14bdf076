package ports

import (
	"bytes"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
)

var anySegment = netdev.Segmentation{TCP4: true, TCP6: true, UDP: true, MaxLength: 65535, MaxPackets: 65535}

// groupsOf returns the lengths of the groups in which a device would be given some frames.
func groupsOf(t *testing.T, device netdev.Segmentation, stream [][]byte) (groups []int) {
	t.Helper()
	j := joiner{on: true, device: device}
	for rest := parsed(t, stream); len(rest) > 0; {
		n := j.groupLength(rest)
		groups = append(groups, n)
		rest = rest[n:]
	}
	return groups
}

func parsed(t *testing.T, stream [][]byte) (packets []*packet.Packet) {
	pool := frames.NewPool(t, 512)
	for _, frame := range stream {
		p := pool.Load(frame)
		p.Parse()
		packets = append(packets, p)
	}
	return packets
}

func TestAJoinedSegmentIsWhatTheHostWouldHaveLeftToItsDevice(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789abcdefg"), 2001)
	for variant := range 4 {
		for _, size := range []int{1447, 8948} {
			stream := frames.Stream{IPv6: variant&1 != 0, UDP: variant&2 != 0, VLAN: 5, PushLast: true}
			group := parsed(t, stream.Packets(payload, size))
			j := joiner{on: true, device: anySegment}
			if j.groupLength(group) != len(group) {
				t.Fatalf("%+v: %d of %d packets are joined", stream, j.groupLength(group), len(group))
			}
			segment := j.segmentOf(group)
			got := slices.Concat(segment.Headers, payload)
			finishChecksumAt(got, segment.ChecksumStart, segment.ChecksumField)
			want := stream.Packets(payload, len(payload))[0]
			if !bytes.Equal(got, want) || segment.Size != size || segment.TCP == stream.UDP {
				t.Errorf("%+v, size %d: got %+v, want the headers of %.90x", stream, size, segment, want)
			}
		}
	}
}

// Each case changes the third of six packets.
func TestAnyDifferenceEndsAGroup(t *testing.T) {
	alone, endsFirst := []int{2, 1, 3}, []int{3, 3}
	for name, c := range map[string]struct {
		change func(*layers.IPv4, *layers.TCP)
		want   []int
	}{
		"nothing":       {func(*layers.IPv4, *layers.TCP) {}, []int{6}},
		"a mark":        {func(ip *layers.IPv4, _ *layers.TCP) { ip.TOS |= uint8(ecn.CE) }, alone},
		"the TTL":       {func(ip *layers.IPv4, _ *layers.TCP) { ip.TTL-- }, alone},
		"the IP ID":     {func(ip *layers.IPv4, _ *layers.TCP) { ip.Id += 100 }, alone},
		"another flow":  {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.SrcPort++ }, alone},
		"the sequence":  {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.Seq++ }, alone},
		"the ACK":       {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.Ack++ }, alone},
		"the window":    {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.Window++ }, alone},
		"the timestamp": {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.Options[0].OptionData[3]++ }, alone},
		"CWR":           {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.CWR = true }, alone},
		"ECE":           {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.ECE = true }, alone},
		"FIN":           {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.FIN = true }, alone},
		"PSH":           {func(_ *layers.IPv4, tcp *layers.TCP) { tcp.PSH = true }, endsFirst},
	} {
		stream := frames.Stream{}.Packets(make([]byte, 600), 100)
		decoded := gopacket.NewPacket(stream[2], layers.LayerTypeEthernet, gopacket.Default)
		ip := decoded.NetworkLayer().(*layers.IPv4)
		tcp := decoded.TransportLayer().(*layers.TCP)
		c.change(ip, tcp)
		_ = tcp.SetNetworkLayerForChecksum(ip)
		stream[2] = frames.Serialize(decoded.LinkLayer().(*layers.Ethernet), ip, tcp, gopacket.Payload(tcp.Payload))
		got := groupsOf(t, anySegment, stream)
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: groups of %v, want %v", name, got, c.want)
		}
	}
}

func TestNoDamagedByteIsHiddenInASegment(t *testing.T) {
	for _, kind := range []frames.Stream{{}, {IPv6: true}, {UDP: true}, {UDP: true, IPv6: true, VLAN: 7}} {
		for damaged := range 3 {
			for at := range kind.Packets(make([]byte, 20), 20)[0] {
				stream := kind.Packets(make([]byte, 60), 20)
				stream[damaged][at] ^= 0x08
				got := groupsOf(t, anySegment, stream)
				want := [][]int{{1, 2}, {1, 1, 1}, {2, 1}}[damaged]
				if !slices.Equal(got, want) {
					t.Errorf("%+v with byte %d of packet %d damaged: groups of %v", kind, at, damaged, got)
				}
			}
		}
	}
}

func TestWhatASegmentCannotExpressIsSentSingly(t *testing.T) {
	tcp := frames.Stream{}.Packets(make([]byte, 500), 100)
	unchecked := frames.Stream{UDP: true}.Packets(make([]byte, 200), 100)
	for _, frame := range unchecked {
		copy(frame[42:], frame[40:42]) // so that the sum is still right
		clear(frame[40:42])
	}
	padded := frames.Stream{UDP: true}.Packets(make([]byte, 4), 2)
	ack := frames.Stream{}.Packet(0, 0, nil)
	short := frames.Stream{}.Packet(1, 100, make([]byte, 50))
	afterShort := frames.Stream{}.Packet(2, 200, make([]byte, 100))
	for name, c := range map[string]struct {
		stream [][]byte
		want   []int
	}{
		"a drop":               {slices.Delete(slices.Clone(tcp), 2, 3), []int{2, 2}},
		"no UDP checksum":      {unchecked, []int{1, 1}},
		"padding":              {padded, []int{1, 1}},
		"duplicate ACKs":       {[][]byte{ack, frames.Stream{}.Packet(1, 0, nil)}, []int{1, 1}},
		"an ACK after data":    {[][]byte{tcp[0], frames.Stream{}.Packet(1, 100, nil)}, []int{1, 1}},
		"a short one ends it":  {[][]byte{tcp[0], short, afterShort}, []int{2, 1}},
		"a longer one follows": {[][]byte{tcp[0], frames.Stream{}.Packet(1, 100, make([]byte, 101))}, []int{1, 1}},
	} {
		got := groupsOf(t, anySegment, c.stream)
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: groups of %v, want %v", name, got, c.want)
		}
	}
}

func TestAGroupFitsItsDevice(t *testing.T) {
	const headers = 66
	full := frames.Stream{}.Packets(make([]byte, 50*1448), 1448)
	for _, c := range []struct {
		device netdev.Segmentation
		stream [][]byte
		want   int
	}{
		{anySegment, full, (65535 - headers) / 1448},
		{anySegment, frames.Stream{UDP: true}.Packets(make([]byte, 7000), 100), 64},
		{netdev.Segmentation{TCP4: true, MaxLength: headers + 3*1448, MaxPackets: 10}, full, 3},
		{netdev.Segmentation{TCP4: true, MaxLength: 65535, MaxPackets: 2}, full, 2},
		{netdev.Segmentation{TCP6: true, UDP: true, MaxLength: 65535, MaxPackets: 10}, full, 1},
	} {
		got := groupsOf(t, c.device, c.stream)[0]
		if got != c.want {
			t.Errorf("%+v: a group of %d, want %d", c.device, got, c.want)
		}
	}
}

// sentFrames is a driver that keeps what it is given.
type sentFrames [][]byte

func (*sentFrames) isIdle() bool { return true }

func (s *sentFrames) sendSingly(batch []*packet.Packet) {
	for _, p := range batch {
		*s = append(*s, p.AppendTo(nil))
	}
}

// Over a veth nothing else would show this, as TCP would only send the packets again.
func TestPacketsWithDeferredChecksumsLeaveAloneAsTheirHostWouldHaveSentThem(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789abcdefg"), 1001)
	for _, stream := range []frames.Stream{{PushLast: true}, {IPv6: true, UDP: true}} {
		segment := stream.Packets(payload, len(payload))[0]
		headers, _ := locateHeaders(parsed(t, [][]byte{segment})[0])
		port := devicePort{pool: frames.NewPool(t, 64)}
		port.DeferChecksums()
		port.splitter.split(segment, headers, 3001, port.pool, &port.arrived)
		batch := make([]*packet.Packet, port.arrived.Len())
		for _, p := range batch[:take(&port.arrived, batch)] {
			p.Parse()
		}
		var sent sentFrames
		port.send(batch, &sent)
		if !slices.EqualFunc(sent, stream.Packets(payload, 3001), bytes.Equal) {
			t.Errorf("%+v: the first of %d packets starts %.90x", stream, len(sent), sent[0])
		}
	}
}
