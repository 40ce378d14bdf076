package perf

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"runtime"
	"time"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/internal/linux/system"
)

// endpoint is an interface that the test frames are sent from or received on.
type endpoint struct {
	*namespace.Namespace
	device string
	iface  *net.Interface
}

// bed is the test bed of one contender: the device under test, between a sender and a receiver.
type bed struct {
	name     string
	lineRate int64
	tx, rx   endpoint
	opened   job.Cleanup

	// Each of these is nil if it does not apply to the contender.
	star  *netlab.Star
	weir  *live.Switch
	shape func(context.Context, shaping) error
	pause func(paused bool)

	isTokenBucket bool // its shaping needs a burst

	generator *generator // closed before the TCP test, which needs the interface
	sink      *sink
	announced time.Time // when the receiver last announced its address
}

// shaping is the setting of a link that carries frames of one length.
type shaping struct {
	rate   int64 // bit/s on the wire, with Ethernet's overhead
	length int   // bytes, without FCS
	burst  int   // bytes, for a token bucket
	delay  time.Duration
}

// driverInUse returns a remark on the driver that weir has chosen, or "" for another contender.
func (b *bed) driverInUse() string {
	if b.weir == nil {
		return ""
	}
	return fmt.Sprintf(" (it runs on %s)", b.weir.Engine().Stats().Ports[1].Driver)
}

// setPaused stops or resumes a contender that busy-polls, so that it takes no CPU during the others' trials.
func (b *bed) setPaused(paused bool) {
	if b.pause != nil {
		b.pause(paused)
	}
}

// openEnds opens the sender and the receiver.
func (b *bed) openEnds() (err error) {
	for _, e := range []*endpoint{&b.tx, &b.rx} {
		if err := e.find(); err != nil {
			return err
		}
	}
	b.sink, err = newSink(b.rx)
	if err != nil {
		return err
	}
	b.opened.Add(b.sink)
	b.generator, err = newGenerator(b.tx, b.rx)
	if err != nil {
		return err
	}
	b.opened.Add(b.generator)
	return nil
}

// connect opens the sender and the receiver, and waits until frames get through.
func (b *bed) connect(ctx context.Context) error {
	if err := b.openEnds(); err != nil {
		return err
	}
	defer b.setPaused(true)

	const timeout = 10 * time.Second
	deadline := time.Now().Add(timeout)
	for time.Now().Before(deadline) {
		probe, err := b.offer(ctx, load{sizes: smallest, pps: 1000}, 10*time.Millisecond)
		if err != nil || probe.received > 0 {
			return err
		}
	}
	return fmt.Errorf("no frame from %s reached %s in %v: check the cable, and that both interfaces are up",
		b.tx.device, b.rx.device, timeout)
}

func (e *endpoint) find() error {
	return e.Do(func() error {
		_, err := netdev.Find(e.device)
		if err != nil {
			return err
		}
		e.iface, err = net.InterfaceByName(e.device)
		return err
	})
}

// trial is the result of offering one load.
type trial struct {
	// sent and received count the frames of the whole trial, with its warm-up.
	sent, received uint64
	// offered and delivered are in packets a second, and leave out the warm-up.
	offered, delivered float64
	// cpu is the time that all CPUs together were in use for each delivered packet.
	cpu time.Duration
	// arrivals is a sample of the frames that arrived after the warm-up.
	arrivals []arrival
}

func (t trial) loss() float64 { return 1 - float64(t.received)/float64(t.sent) }

// offer sends a load for a warm-up and then for the given duration, and waits until every frame has arrived or is lost.
func (b *bed) offer(ctx context.Context, l load, duration time.Duration) (t trial, err error) {
	if err := b.announce(); err != nil {
		return t, err
	}
	l.pps = min(l.pps, l.sizes.pps(b.lineRate))
	b.sink.erase()
	// weir runs in this process and its peers do not, so a collection during the trial would slow only weir.
	runtime.GC()
	receivedEarlier := b.sink.packets()
	stop, err := b.generator.start(l)
	if err != nil {
		return t, err
	}
	warmUp := duration/8 + l.settle
	err = job.Wait(ctx, warmUp)

	b.sink.record(l.sampleShift)
	cpuBefore := system.ReadCPU()
	began := time.Now()
	sent := b.generator.sent.Load()
	received := b.sink.packets()
	err = cmp.Or(err, job.Wait(ctx, duration))
	elapsed := time.Since(began)
	packets := b.sink.packets() - received
	t.offered = float64(b.generator.sent.Load()-sent) / elapsed.Seconds()
	t.delivered = float64(packets) / elapsed.Seconds()
	ended := monotonic()
	t.cpu = system.ReadCPU().BusySince(cpuBefore, elapsed) / time.Duration(max(packets, 1))
	t.sent = stop()

	if l.after != nil {
		err = cmp.Or(err, l.after())
	}
	if err == nil {
		err = b.drain(ctx, receivedEarlier+t.sent, l.settle)
	}
	t.received = b.sink.packets() - receivedEarlier
	t.arrivals = b.sink.arrivals(ended)
	return t, err
}

// announce has the receiver send a frame, so that a learning switch knows its port. It does
// so before every trial until a frame has got through, and then before the entry can age out.
func (b *bed) announce() error {
	if b.sink.packets() > 0 && time.Since(b.announced) <= 30*time.Second {
		return nil
	}
	if err := netlab.Announce(b.rx.Namespace, b.rx.device); err != nil {
		return err
	}
	b.announced = time.Now()
	return nil
}

// drain waits until the sink has counted want frames, or until its count stops growing.
func (b *bed) drain(ctx context.Context, want uint64, settle time.Duration) error {
	for b.sink.packets() < want {
		before := b.sink.packets()
		if err := job.Wait(ctx, 10*time.Millisecond+settle); err != nil {
			return err
		}
		if b.sink.packets() == before {
			break
		}
	}
	return nil
}
