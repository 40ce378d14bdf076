package ports

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/privilege"
	"github.com/weir-switch/weir/internal/xsk"
	"github.com/weir-switch/weir/packet"
)

// Mode is where a device runs the XDP program.
type Mode string

// The XDP modes.
const (
	Auto    Mode = "auto"    // Native where the driver has it, else Generic
	Native  Mode = "native"  // in the driver
	Generic Mode = "generic" // in the kernel's receive path, for any device
)

// XDP opens AF_XDP ports on one pool, so that a packet goes from one to another
// without a copy.
type XDP struct {
	pool *packet.Pool
	// umems holds a socket that has registered the pool, for each driver and
	// mode. Sharing a registration also shares its choice of zero-copy, so
	// unlike devices register the same memory again and choose for themselves.
	umems map[umemKey]*xsk.Socket
}

type umemKey struct {
	driver string
	mode   Mode
}

// NewXDP returns an opener of ports on pool.
func NewXDP(pool *packet.Pool) *XDP { return &XDP{pool: pool, umems: map[umemKey]*xsk.Socket{}} }

// Frames is the most that a port on this device holds of its pool.
func (d Device) Frames() int { return d.queues*d.rxRing() + txWindow }

// rxRing is deep enough for a stall of 25 ms at 1 Gbit/s, and shallower where
// many queues share the load.
func (d Device) rxRing() int {
	if d.queues > 4 {
		return 512
	}
	return 2048
}

// Open takes over every receive queue of a device. The calling thread must be
// in the device's network namespace.
func (x *XDP) Open(device Device, mode Mode) (Port, error) {
	port := &xdpPort{pool: x.pool, lent: make([]bool, x.pool.Frames()), rxRing: device.rxRing()}
	if err := x.open(port, device, mode); err != nil {
		return nil, errors.Join(fmt.Errorf("interface %q: %w", device.Name, withRemedy(err)), port.Close())
	}
	return port, nil
}

func (x *XDP) open(port *xdpPort, device Device, mode Mode) error {
	if err := privilege.Check(privilege.XDP...); err != nil {
		return err
	}
	if device.maxFrame() > packet.Capacity {
		return fmt.Errorf("its MTU is %d and weir carries frames of up to %d bytes: lower it with `ip link set %s mtu 1500`",
			device.mtu, packet.Capacity, device.Name)
	}
	redirect, err := xsk.LoadRedirect(device.queues)
	if err != nil {
		return err
	}
	port.opened.Add(redirect)
	if mode, err = attach(redirect, device, mode); err != nil {
		return err
	}
	port.info = Info{
		Name: device.Name, Driver: "xdp", Mode: mode,
		MaxFrame: device.maxFrame(), PartialChecksums: device.Virtual,
	}
	for queue := range device.queues {
		socket, err := x.openSocket(port, device, queue)
		if err != nil {
			return err
		}
		port.queues = append(port.queues, rxQueue{Socket: socket})
		port.info.Wake = append(port.info.Wake, socket.FD)
		port.info.ZeroCopy = socket.ZeroCopy
		port.refill(&port.queues[queue])
		if err := redirect.Serve(queue, socket); err != nil {
			return err
		}
	}
	port.tx = port.queues[0].Socket
	promiscuous, err := device.holdPromiscuous()
	if err != nil {
		return err
	}
	port.opened.Add(promiscuous)
	return nil
}

func attach(redirect *xsk.Redirect, device Device, mode Mode) (Mode, error) {
	if mode != Generic {
		if err := redirect.Attach(device.index, true); err == nil || mode == Native || isTaken(err) {
			return Native, err
		}
	}
	return Generic, redirect.Attach(device.index, false)
}

func (x *XDP) openSocket(port *xdpPort, device Device, queue int) (*xsk.Socket, error) {
	key := umemKey{device.driver, port.info.Mode}
	config := xsk.Config{
		Interface: device.index, Queue: queue, RxSize: device.rxRing(), TxSize: txWindow,
		Share: x.umems[key], Memory: x.pool.Memory(), FrameSize: packet.FrameSize, ForceCopy: key.mode == Generic,
	}
	socket, err := xsk.Open(config)
	if err != nil && config.Share != nil && !isTaken(err) {
		config.Share = nil // one driver can serve cards with and without zero-copy
		socket, err = xsk.Open(config)
	}
	if err != nil {
		return nil, err
	}
	if config.Share == nil {
		x.umems[key] = socket
	}
	port.opened.AddFunc(func() error {
		if x.umems[key] == socket {
			delete(x.umems, key)
		}
		return socket.Close()
	})
	return socket, nil
}

func isTaken(err error) bool { return errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) }

// withRemedy adds what to do about an error.
func withRemedy(err error) error {
	var remedy string
	switch {
	case errors.Is(err, xsk.ErrLockedMemory):
		remedy = "run as root, grant CAP_IPC_LOCK, or lift the limit with `ulimit -l unlimited`"
	case errors.Is(err, unix.EPERM):
		remedy = "run as root on the machine itself: XDP is not open to a user namespace or an unprivileged container"
	case errors.Is(err, unix.EAFNOSUPPORT):
		remedy = "weir needs Linux 5.11 or later with CONFIG_XDP_SOCKETS"
	case errors.Is(err, unix.EOPNOTSUPP):
		remedy = "if its driver has no native XDP, leave xdp_mode at auto"
	case isTaken(err):
		remedy = "another XDP program has the interface: stop the weir that runs on it, or remove the program with `ip link set NAME xdp off`"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, remedy)
}
