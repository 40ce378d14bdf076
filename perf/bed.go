package perf

import (
	"cmp"
	"context"
	"errors"
	"net"
	"runtime"
	"time"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/live"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/netdev"
)

// end is an interface to send from or receive on.
type end struct {
	*namespace.Namespace
	device string
	iface  *net.Interface
}

// bed is a contender between a sender and a receiver.
type bed struct {
	name     string
	lineRate int64
	tx, rx   end
	opened   job.Cleanup

	// These are set by the contenders that have them.
	star  *netlab.Star
	weir  *live.Switch
	shape func(context.Context, shaping) error
	pause func(paused bool)

	generator *generator // closed for TCP, which needs the interface
	sink      *sink
	announced time.Time
}

// shaping is a link for frames of one length.
type shaping struct {
	rate   int64 // on the wire, with Ethernet's overhead
	length int   // without FCS
	burst  int   // bytes, for a token bucket
	delay  time.Duration
}

// wake keeps a contender that spins from doing so in the others' turns.
func (b *bed) wake(awake bool) {
	if b.pause != nil {
		b.pause(!awake)
	}
}

// connect opens both ends, and waits until frames get through.
func (b *bed) connect(ctx context.Context) (err error) {
	for _, e := range []*end{&b.tx, &b.rx} {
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
	defer b.wake(false)
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); {
		if t, err := b.try(ctx, load{sizes: smallest, pps: 1000}, 10*time.Millisecond); err != nil || t.received > 0 {
			return err
		}
	}
	return errors.New("no frame from " + b.tx.device + " reached " + b.rx.device + " in 10 s: check the cabling, and that both are up")
}

func (e *end) find() error {
	return e.Do(func() (err error) {
		if _, err = netdev.Find(e.device); err == nil {
			e.iface, err = net.InterfaceByName(e.device)
		}
		return err
	})
}

// trial is the result of offering one load.
type trial struct {
	sent, received uint64
	// offered and delivered are packets a second, while the load ran after warming up.
	offered, delivered float64
	arrivals           []arrival // a sample of that time
}

func (t trial) loss() float64 { return 1 - float64(t.received)/float64(t.sent) }

// try offers a load for a while, and waits until all of it has come or is lost.
func (b *bed) try(ctx context.Context, l load, length time.Duration) (t trial, err error) {
	if time.Since(b.announced) > time.Minute/2 || b.sink.packets() == 0 {
		if err := netlab.Announce(b.rx.Namespace, b.rx.device); err != nil {
			return t, err
		}
		b.announced = time.Now()
	}
	l.pps = min(l.pps, l.sizes.pps(b.lineRate))
	b.sink.erase()
	runtime.GC() // now, as weir shares this process and the peers do not
	base := b.sink.packets()
	stop, err := b.generator.start(l)
	if err != nil {
		return t, err
	}
	err = job.Wait(ctx, length/8+l.settle)

	b.sink.record(l.every)
	began := time.Now()
	sent := b.generator.sent.Load()
	received := b.sink.packets()
	err = cmp.Or(err, job.Wait(ctx, length))
	seconds := time.Since(began).Seconds()
	t.offered = float64(b.generator.sent.Load()-sent) / seconds
	t.delivered = float64(b.sink.packets()-received) / seconds
	until := monotonic()
	t.sent = stop()

	if l.after != nil {
		err = cmp.Or(err, l.after())
	}
	for last := base - 1; err == nil && b.sink.packets() != last && b.sink.packets()-base < t.sent; {
		last = b.sink.packets()
		err = job.Wait(ctx, 10*time.Millisecond+l.settle)
	}
	t.received = b.sink.packets() - base
	t.arrivals = b.sink.arrivals(until)
	return t, err
}
