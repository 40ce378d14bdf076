package perf

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/packet"
)

const bareLoopName = "bare loop"

// bareLoop stands where a switch would, and only sends a frame whenever one is due. It spins on a thread like weir's
// and sends through the same kind of socket, but it receives nothing, has no queue and never sleeps. So its timing
// errors are the machine's.
type bareLoop struct {
	bed      *bed
	sender   *generator
	stopping atomic.Bool
	running  sync.WaitGroup
}

// newBareBed returns a bed with a bare loop in it. The sender floods it too, so that the machine is as busy as in the
// other beds, but those frames go nowhere.
func (b *bench) newBareBed() (*bed, error) {
	bed := &bed{name: bareLoopName, lineRate: b.LineRate}
	if err := (&bareLoop{bed: bed}).open(); err != nil {
		return nil, errors.Join(err, bed.opened.Close())
	}
	return bed, nil
}

func (l *bareLoop) open() (err error) {
	if err := l.bed.makeHosts(); err != nil {
		return err
	}
	if err := l.bed.openEnds(); err != nil {
		return err
	}
	out := endpoint{Namespace: l.bed.star.Switch, device: l.bed.star.Hosts[1].Port}
	if err := out.find(); err != nil {
		return err
	}
	l.sender, err = newGenerator(out, l.bed.rx)
	if err != nil {
		return err
	}
	l.bed.opened.Add(l.sender)
	l.bed.opened.AddFunc(func() error { return l.shape(context.Background(), shaping{}) })
	l.bed.shape = l.shape
	return nil
}

// shape starts the loop anew for a link with frames of one length, and stops it for any other.
func (l *bareLoop) shape(_ context.Context, s shaping) error {
	l.stopping.Store(true)
	l.running.Wait()
	if s.length == 0 {
		return nil
	}
	l.stopping.Store(false)
	frame := l.sender.template(firstSourcePort, s.length)
	gap := timingCase{s.rate, frameSizes{lengths: []int{s.length}}}.gap()
	started := make(chan error)
	l.running.Go(func() {
		thread, err := system.LockThread(nil)
		started <- err
		if err == nil {
			defer thread.Unlock()
			l.send(thread, &frame, gap)
		}
	})
	return <-started
}

// send sends a frame every gap nanoseconds. Like weir's link, it catches up after a stall.
func (l *bareLoop) send(thread *system.Thread, frame *template, gap float64) {
	batch := make([]*packet.Packet, 1)
	start := monotonic()
	for sent := 0.0; !l.stopping.Load(); {
		now := monotonic()
		if now < start+time.Duration(sent*gap) || l.sender.port.Room() == 0 {
			continue
		}
		batch[0] = l.sender.stamped(frame, now)
		l.sender.port.Send(batch)
		sent++
		thread.YieldIfDue(now) // just after a frame, when there is the most time to spare
	}
}
