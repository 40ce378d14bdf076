package perf

import (
	"errors"
	"runtime"
	"sync/atomic"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/internal/netlab"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// sender floods 60-byte UDP frames from an AF_XDP socket.
type sender struct {
	pool *packet.Pool
	port ports.Port
	stop atomic.Bool
	done chan struct{}
}

func startSender(from, to *netlab.Host) (*sender, error) {
	frame, err := udpFrame(from, to)
	if err != nil {
		return nil, err
	}
	s := &sender{done: make(chan struct{})}
	if err := from.Do(s.open); err != nil {
		return nil, err
	}
	go s.flood(frame)
	return s, nil
}

func (s *sender) open() error {
	device, err := ports.FindDevice(netlab.HostInterface)
	if err != nil {
		return err
	}
	if s.pool, err = packet.NewPool(device.Frames()); err != nil {
		return err
	}
	// Generic mode leaves the cable as it is.
	if s.port, err = ports.NewXDP(s.pool).Open(device, ports.Generic); err != nil {
		return errors.Join(err, s.pool.Close())
	}
	return nil
}

func (s *sender) flood(frame []byte) {
	runtime.LockOSThread()
	defer close(s.done)
	batch := make([]*packet.Packet, 64)
	for !s.stop.Load() {
		n := min(s.port.Room(), len(batch))
		for i := range n {
			batch[i] = s.pool.Get()
			copy(batch[i].Resize(len(frame)), frame)
		}
		s.port.Send(batch[:n])
	}
}

func (s *sender) Close() error {
	s.stop.Store(true)
	<-s.done
	return errors.Join(s.port.Close(), s.pool.Close())
}

func udpFrame(from, to *netlab.Host) ([]byte, error) {
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: from.IPv4.AsSlice(), DstIP: to.IPv4.AsSlice()}
	udp := &layers.UDP{SrcPort: 49152, DstPort: 9}
	buffer := gopacket.NewSerializeBuffer()
	err := errors.Join(udp.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			&layers.Ethernet{SrcMAC: from.MAC, DstMAC: to.MAC, EthernetType: layers.EthernetTypeIPv4},
			ip, udp, gopacket.Payload(make([]byte, 18))))
	return buffer.Bytes(), err
}
