package afpacket

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// listen opens a receiver at the far end of a silent host's cable.
func listen(t *testing.T, withRing bool) (r *Receiver, host *netlab.Host) {
	star := livetest.Star(t, 1, func(v *netlink.Veth) { v.MTU = 9000 })
	host = star.Hosts[0]
	livetest.Must(t, host.Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	err := star.Switch.Do(func() error {
		port, err := net.InterfaceByName(host.Port)
		if err == nil {
			r, err = newReceiver(port.Index, 1<<16, 0, withRing)
		}
		return err
	})
	return livetest.Closing(t, r, err), host
}

// await sends a frame again and again, until the receiver has it.
func await(t *testing.T, r *Receiver, tap *livetest.Tap, frame []byte) {
	t.Helper()
	livetest.Eventually(t, func() error {
		tap.Send(frame)
		r.Lost()
		for got, ok := r.Next(); ok; got, ok = r.Next() {
			arrived := bytes.Equal(got.Bytes, frame)
			r.Release()
			if arrived {
				return nil
			}
		}
		return fmt.Errorf("%d bytes do not arrive whole", len(frame))
	})
}

func TestFramesArriveWithARingWithoutAndAfterGivingItUp(t *testing.T) {
	for _, way := range []string{"with", "without", "after"} {
		t.Run(way, func(t *testing.T) {
			r, host := listen(t, way != "without")
			if way == "after" {
				r.ring.abandon(r.FD)
			}
			tap := livetest.NewTap(t, host)
			for _, spec := range []frames.Spec{{}, {Length: 9000}, {VLANs: []uint16{5, 6}, Length: 1500}} {
				await(t, r, tap, spec.Bytes())
			}
		})
	}
}

// Before Linux 6.2 this segment jams a ring, as others do on later kernels.
func TestAReceiverOutlivesALongUDPSegment(t *testing.T) {
	r, host := listen(t, true)
	nobody := netip.MustParseAddrPort("198.18.0.9:9")
	livetest.Link(t, host.Namespace, netlab.HostInterface, func(link netlink.Link) error {
		known := netlink.NeighSet(&netlink.Neigh{
			LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT,
			IP: nobody.Addr().AsSlice(), HardwareAddr: frames.MAC(9),
		})
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		return errors.Join(known, err,
			unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 1200),
			unix.Sendto(fd, make([]byte, 12_000), 0, &unix.SockaddrInet4{Addr: nobody.Addr().As4(), Port: 9}),
			unix.Close(fd))
	})
	await(t, r, livetest.NewTap(t, host), frames.Spec{}.Bytes())
}

func TestAFullRingIsNotTakenForAJammedOne(t *testing.T) {
	r, host := listen(t, true)
	tap := livetest.NewTap(t, host)
	send := func(n int) {
		for range n {
			tap.Send(frames.Spec{}.Bytes())
		}
	}
	wantMissed := func(least uint64) {
		livetest.Eventually(t, func() error {
			missed, _ := r.Lost()
			if missed < least {
				return fmt.Errorf("%d of %d are missed", missed, least)
			}
			return nil
		})
	}
	send(usualSlots + 1)
	wantMissed(1)
	send(10)
	for _, ok := r.Next(); ok; _, ok = r.Next() {
		r.Release()
	}
	r.Lost()
	if r.ring.memory == nil {
		t.Error("the ring was given up")
	}
}

// The virtio specification has a flag for a segment whose CWR is classic ECN's.
func TestOnlyClassicECNKeepsCWRToTheFirstPacket(t *testing.T) {
	for gsoType, repeats := range map[byte]bool{0x01: true, 0x81: false} {
		data := make([]byte, offloadHeader+60)
		data[gsoTypeAt] = gsoType
		if decode(data, 0, 0, 0).RepeatsCWR != repeats {
			t.Errorf("a segment of type %#x should repeat CWR: %v", gsoType, repeats)
		}
	}
}
