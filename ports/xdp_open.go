package ports

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// socketKind holds the settings that must agree among the sockets that share a UMEM (a registration of the pool).
type socketKind struct{ zeroCopy, multiBuffer bool }

// xdpSetUp holds the state of one XDP port while it is being opened.
type xdpSetUp struct {
	*Opener
	port     *xdpPort
	device   netDevice
	options  Options
	plan     netdev.XDPPlan
	redirect *xsk.Redirect
	// ownQueues is the number of queues that the device has without the XDP program, which may add more.
	ownQueues int
}

func (o *Opener) openXDP(device netDevice, options Options) (Port, error) {
	s := &xdpSetUp{Opener: o, port: new(xdpPort), device: device, options: options}
	if err := o.takeOver(&s.port.devicePort, device, options, s.run); err != nil {
		return nil, err
	}
	return s.port, nil
}

// run loads the XDP program, attaches it, and opens a socket on each queue.
func (s *xdpSetUp) run() (err error) {
	if err := system.CheckPrivilege(system.XDP...); err != nil {
		return err
	}
	s.plan = s.device.XDPPlan(xsk.HasMultiBuffer())
	why := s.plan.WhyNotXDP(s.pool.FrameSize())
	if why != "" {
		return errors.New(why)
	}
	longest := xsk.AnyLength
	if !s.copiesLongFrames() {
		longest = s.capacity()
	}
	s.redirect, err = xsk.LoadRedirect(s.device.MaxQueues, longest)
	if err != nil {
		return err
	}
	s.ownQueues = s.device.Queues
	if !s.options.SendOnly {
		s.ownQueues = s.limitQueues(&s.port.devicePort, s.device)
	}
	// Closing goes in reverse order, so the program is detached before the card gets its queues back.
	s.port.opened.Add(s.redirect)
	s.port.info.Driver = XDP
	s.port.info.Exclusive = true
	s.port.info.PartialChecksums = s.device.Virtual
	if err := s.attach(); err != nil {
		return err
	}
	// Attaching can change the number of queues, as it does on virtio.
	s.device.Interface, err = netdev.Find(s.device.Name)
	if err != nil {
		return err
	}
	if s.device.hasShortcuts() {
		segments, err := s.port.openSender(s.device)
		if err != nil {
			return err
		}
		s.port.openShortcuts(s.device, segments)
	}
	return s.openBestSockets()
}

// capacity returns the number of bytes that a frame of the pool holds.
func (s *xdpSetUp) capacity() int { return s.pool.FrameSize() - unix.XDP_PACKET_HEADROOM }

// copiesLongFrames reports whether a packet may take several frames in copy mode.
func (s *xdpSetUp) copiesLongFrames() bool {
	if !s.plan.KernelMultiBuffer {
		return false
	}
	exceedsFrame := s.device.maxFrame() > s.capacity()
	// A driver may itself need several buffers for a packet that fits one large frame.
	driverChains := s.plan.MultiBuffer && s.device.maxFrame() > packet.Capacity
	// A virtual device may deliver long segments at any MTU.
	return exceedsFrame || driverChains || s.device.Virtual
}

// attach attaches the program in native mode, or else in generic mode, as far as the options allow.
func (s *xdpSetUp) attach() error {
	info := &s.port.info
	if s.options.Mode != Generic {
		info.Mode = Native
		err := s.attachNative()
		if err == nil || isTaken(err) {
			return err
		}
		if s.options.Mode == Native || s.options.Mode == Copy {
			return fmt.Errorf("%w; leave xdp_mode at auto", err)
		}
		info.Why = err.Error()
	}
	info.Mode = Generic
	why := s.plan.WhyNotGeneric()
	if why != "" && !s.options.SendOnly {
		if !s.options.insistsOnXDP() {
			return errors.New(why)
		}
		s.log.Printf("warning: port %q: %s: use `driver: packet`", s.device.Name, why)
	}
	return s.redirect.Attach(s.device.Index, false)
}

func (s *xdpSetUp) attachNative() error {
	why := s.plan.WhyNotNative()
	if why != "" {
		return errors.New(why)
	}
	err := s.redirect.Attach(s.device.Index, true)
	switch {
	case err == nil || isTaken(err):
		return err
	case errors.Is(err, unix.EOPNOTSUPP) && !s.plan.Known:
		return errors.New("its driver has no native XDP")
	default:
		return fmt.Errorf("its driver refused native mode: %w", err)
	}
}

// openBestSockets opens the sockets in zero-copy mode if it can, and otherwise in copy mode. It asks for each mode
// explicitly, because the kernel's own fallback to copying gives no reason.
func (s *xdpSetUp) openBestSockets() error {
	info := &s.port.info
	if info.Mode == Native && s.options.Mode != Copy {
		info.Why = s.whyNotZeroCopy()
		if info.Why == "" {
			err := s.openSockets(s.zeroCopyKind())
			if err == nil || isTaken(err) || errors.Is(err, xsk.ErrLockedMemory) {
				return err
			}
			info.Why = "its driver refused zero-copy: " + err.Error()
		}
	}
	return s.openSockets(s.copyKind())
}

// whyNotZeroCopy returns what rules zero-copy out, or "" if it is worth trying.
func (s *xdpSetUp) whyNotZeroCopy() string {
	why := s.plan.WhyNotZeroCopy(s.pool.FrameSize())
	if why != "" {
		return why
	}
	rings := s.device.rings(true, s.capacity())
	if rings.rxFrames <= rings.cardRing {
		return fmt.Sprintf("zero-copy on %d queues with rings of %d needs more frames than the pool was made with",
			s.device.Queues, rings.cardRing)
	}
	return ""
}

func (s *xdpSetUp) zeroCopyKind() socketKind {
	return socketKind{zeroCopy: true, multiBuffer: !s.plan.FitsOneBuffer(s.pool.FrameSize())}
}

func (s *xdpSetUp) copyKind() socketKind { return socketKind{multiBuffer: s.copiesLongFrames()} }

// openSockets opens a socket on every queue. If one fails, it closes the others again.
func (s *xdpSetUp) openSockets(kind socketKind) error {
	rings := s.device.rings(kind.zeroCopy, s.capacity())
	var sockets []*xsk.Socket
	var opened job.Cleanup
	for queue := range s.device.Queues {
		// Never use zero-copy on the queues that attaching the program added, as they vanish when it is detached.
		// If the process is killed, that happens before their sockets have closed. virtio_net then goes on using
		// the freed memory of a zero-copy socket, which crashes the kernel.
		if queue == s.ownQueues {
			kind = s.copyKind()
		}
		socket, err := s.openSocket(queue, kind, rings, &opened)
		if errors.Is(err, unix.EINVAL) && queue > 0 && !s.device.QueuesCounted {
			break // on a driver that does not report its number of queues, this means that there are no more
		}
		if err == nil {
			err = s.redirect.Serve(queue, socket)
		}
		if err != nil {
			return errors.Join(err, opened.Close())
		}
		sockets = append(sockets, socket)
	}
	s.port.opened.Add(&opened)
	s.port.use(sockets, s.redirect, rings)
	added := len(sockets) - s.ownQueues
	if added > 0 && sockets[0].ZeroCopy {
		s.log.Printf("port %q: uses copy mode on the %d of its queues that attaching XDP added", s.device.Name, added)
	}
	return nil
}

// openSocket opens one queue's socket and adds it to opened. It shares the UMEM of an earlier socket if there is one.
func (s *xdpSetUp) openSocket(queue int, kind socketKind, rings xdpRings, opened *job.Cleanup) (*xsk.Socket, error) {
	config := xsk.Config{
		Interface:   s.device.Index,
		Queue:       queue,
		FillSize:    rings.fillSize(),
		RxSize:      rings.rxSize(),
		Share:       s.umems[kind],
		Memory:      s.pool.Memory(),
		FrameSize:   s.pool.FrameSize(),
		ZeroCopy:    kind.zeroCopy,
		MultiBuffer: kind.multiBuffer,
	}
	if queue == 0 {
		config.TxSize = rings.txFrames
	}
	socket, err := xsk.Open(config)
	if errors.Is(err, unix.EBADF) && config.Share != nil {
		// The interface of the socket to share with is gone, so register the pool again.
		config.Share = nil
		socket, err = xsk.Open(config)
	}
	if err != nil {
		return nil, err
	}
	if config.Share == nil {
		s.umems[kind] = socket
	}
	opened.AddFunc(func() error {
		if s.umems[kind] == socket {
			delete(s.umems, kind)
		}
		return socket.Close()
	})
	return socket, nil
}

// isTaken reports whether err means that another XDP program or socket has the interface.
func isTaken(err error) bool { return errors.Is(err, unix.EBUSY) || errors.Is(err, unix.EEXIST) }

// withRemedy adds advice to an error from setting up XDP, if there is any to give.
func withRemedy(err error, device netDevice) error {
	var remedy string
	switch {
	case errors.Is(err, xsk.ErrLockedMemory):
		remedy = "run as root, grant CAP_IPC_LOCK, or lift the limit with `ulimit -l unlimited`"
	case errors.Is(err, unix.EPERM):
		return errors.New("BPF is not permitted in a user namespace or an unprivileged container; " +
			"for XDP, run as root on the machine itself")
	case errors.Is(err, unix.EAFNOSUPPORT):
		remedy = "XDP needs Linux 5.11 or later with CONFIG_XDP_SOCKETS"
	case isTaken(err):
		remedy = "another XDP program has the interface: stop its owner, " +
			"or remove it with `ip link set " + device.Shell() + " xdp off`"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, remedy)
}
