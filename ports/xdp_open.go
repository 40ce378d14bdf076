package ports

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/offload"
	"github.com/weir-switch/weir/internal/privilege"
	"github.com/weir-switch/weir/internal/xsk"
	"github.com/weir-switch/weir/packet"
)

type umemKey struct {
	driver      string
	mode        Mode
	multiBuffer bool
}

func (o *Opener) openXDP(device netDevice, options Options) (Port, error) {
	try := func(multiBuffer bool) (Port, error) {
		port := &xdpPort{
			lent: make([]bool, o.pool.Frames()), rxRing: device.rxRing(), txRing: device.txRing(),
			maxParts: packet.Parts(device.maxFrame()), whole: make([]byte, 0, offload.MaxFrame),
		}
		if err := o.take(&port.devicePort, device, options, func() error { return o.setUpXDP(port, device, options.Mode, multiBuffer) }); err != nil {
			return nil, err
		}
		return port, nil
	}
	// Asking for it can cost a card its zero-copy. A virtual device may bring long segments at any MTU.
	jumbo := device.maxFrame() > packet.Capacity
	port, err := try(jumbo || device.Virtual)
	if errors.Is(err, unix.EINVAL) && device.Virtual && !jumbo {
		return try(false) // before Linux 6.6
	}
	return port, err
}

func (o *Opener) setUpXDP(port *xdpPort, device netDevice, mode Mode, multiBuffer bool) error {
	if err := privilege.Check(privilege.XDP...); err != nil {
		return err
	}
	redirect, err := xsk.LoadRedirect(device.Queues, multiBuffer)
	if err != nil {
		return err
	}
	port.opened.Add(redirect)
	port.info.Driver, port.info.PartialChecksums = XDP, device.Virtual
	if err := attach(redirect, device, mode, &port.info); err != nil {
		return err
	}
	for queue := range device.Queues {
		socket, err := o.openSocket(port, device, queue, umemKey{device.Driver, port.info.Mode, multiBuffer})
		if err != nil {
			return err
		}
		port.queues = append(port.queues, rxQueue{Socket: socket})
		port.info.Wake = append(port.info.Wake, socket.FD)
		port.info.ZeroCopy = socket.ZeroCopy
		if err := redirect.Serve(queue, socket); err != nil {
			return err
		}
	}
	port.tx = port.queues[0].Socket
	return nil
}

func attach(redirect *xsk.Redirect, device netDevice, mode Mode, info *Info) error {
	if info.Mode = Native; mode != Generic {
		err := redirect.Attach(device.Index, true)
		if err == nil || mode == Native || isTaken(err) {
			return err
		}
		if info.Why = "its driver has no native XDP"; !errors.Is(err, unix.EOPNOTSUPP) {
			info.Why = "its driver refused native mode: " + err.Error()
		}
	}
	info.Mode = Generic
	return redirect.Attach(device.Index, false)
}

func (o *Opener) openSocket(port *xdpPort, device netDevice, queue int, key umemKey) (*xsk.Socket, error) {
	config := xsk.Config{
		Interface: device.Index, Queue: queue, RxSize: port.rxRing, TxSize: port.txRing, Share: o.umems[key],
		Memory: o.pool.Memory(), FrameSize: packet.FrameSize, ForceCopy: key.mode == Generic, MultiBuffer: key.multiBuffer,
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
		o.umems[key] = socket
	}
	port.opened.AddFunc(func() error {
		if o.umems[key] == socket {
			delete(o.umems, key)
		}
		return socket.Close()
	})
	return socket, nil
}

func isTaken(err error) bool { return errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) }

// withRemedy adds what to do about an error of XDP's.
func withRemedy(err error, device netDevice) error {
	var remedy string
	switch {
	case errors.Is(err, xsk.ErrLockedMemory):
		remedy = "run as root, grant CAP_IPC_LOCK, or lift the limit with `ulimit -l unlimited`"
	case errors.Is(err, unix.EPERM):
		return errors.New("BPF is not permitted in a user namespace or an unprivileged container; for XDP, run as root on the machine itself")
	case errors.Is(err, unix.EAFNOSUPPORT):
		remedy = "XDP needs Linux 5.11 or later with CONFIG_XDP_SOCKETS"
	case errors.Is(err, unix.EINVAL) && device.maxFrame() > packet.Capacity:
		remedy = "with this MTU, XDP needs Linux 6.6 or later"
	case errors.Is(err, unix.EOPNOTSUPP):
		remedy = "if its driver has no native XDP, leave xdp_mode at auto"
	case isTaken(err):
		remedy = fmt.Sprintf("another XDP program has the interface: stop its owner, or remove it with `ip link set %s xdp off`", device.Shell())
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, remedy)
}
