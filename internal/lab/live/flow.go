package lab

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/internal/text/flowsize"
	"github.com/weir-switch/weir/transport"
)

// Flow is the measurements of one flow, stream or probe.
type Flow struct {
	plan.Traffic
	Samples    []FlowSample
	Completion time.Duration // or 0
	Quenched   bool
	Sent       int64 // by a stream

	// overdue is the part of Sent that a stream which had fallen behind sent after its end.
	overdue int64

	mutex  sync.Mutex
	active bool
	conn   traffic.Connection
	stream *traffic.Stream
}

// FlowSample is a flow's state at a time. A probe has only RTT, and a stream only Delivered.
type FlowSample struct {
	At time.Duration
	traffic.State
}

func (r *runner) openFlow(ctx context.Context, f *Flow) (err error) {
	switch f.Kind {
	case plan.UDP:
		f.stream, err = traffic.OpenStream(r.net.Hosts[f.From], r.net.Hosts[f.To], f.class())
	case plan.Flow:
		conn, err := r.connect(ctx, ends{Transport: f.Transport, from: f.From, to: f.To, endless: f.Size == 0})
		if err != nil {
			return err
		}
		f.conn = conn
		r.Algorithms[f.Group], err = r.algorithmOf(conn)
		return err
	}
	return err
}

func (f *Flow) class() int {
	if f.ECN {
		return f.DSCP<<2 | int(ecn.ECT0)
	}
	return f.DSCP << 2
}

func (f *Flow) close() (err error) {
	if f.conn != nil {
		err = f.conn.Close()
		f.conn = nil
	}
	if f.stream != nil {
		err = f.stream.Close()
		f.stream = nil
	}
	return err
}

// drive runs a flow. The context offering ends with the run's time,
// which a stream that has fallen behind must not prolong.
func (r *runner) drive(ctx, offering context.Context, f *Flow) error {
	if !r.until(ctx, f.Start) {
		return nil
	}
	if f.Kind == plan.Probe {
		return r.probe(ctx, f)
	}
	f.mutex.Lock()
	f.active = true
	f.Samples = []FlowSample{{At: time.Since(r.start)}}
	f.mutex.Unlock()
	if f.Kind == plan.UDP {
		// It is read to the end of the run, as its last packets may wait for long.
		return f.stream.Send(offering, f.Rate, f.Payload, f.Stop-f.Start)
	}
	sending, stop := context.WithDeadline(ctx, r.start.Add(f.Stop))
	defer stop()
	done, err := f.conn.Transfer(sending, cmp.Or(f.Size, flowsize.Max), f.Deadline)

	f.mutex.Lock()
	defer f.mutex.Unlock()
	at := time.Since(r.start)
	f.Quenched = done.IsZero() && errors.Is(err, transport.ErrHopeless)
	if !done.IsZero() {
		at = done.Sub(r.start)
		f.Completion = done.Sub(r.start) - f.Samples[0].At
	}
	err = errors.Join(failure(err), f.sample(max(at, f.Samples[len(f.Samples)-1].At+1)))
	f.active = false
	return errors.Join(err, f.close())
}

func (r *runner) probe(ctx context.Context, f *Flow) error {
	to := r.net.Hosts[f.To]
	probe, err := traffic.StartProbe(traffic.ProbeSpec{From: r.net.Hosts[f.From], To: to, Address: to.IPv4, Class: f.class(), Interval: f.Interval})
	if err != nil {
		return err
	}
	r.until(ctx, f.Stop)
	for _, trip := range probe.Take() {
		f.Samples = append(f.Samples, FlowSample{trip.Ended.Sub(r.start), traffic.State{RTT: trip.RTT()}})
	}
	return probe.Close()
}

func (r *runner) read(f *Flow) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if !f.active {
		return nil
	}
	return f.sample(time.Since(r.start))
}

func (f *Flow) sample(at time.Duration) (err error) {
	now := FlowSample{At: at}
	if f.stream != nil {
		now.Delivered = f.stream.Received.Load()
		f.noteSent(f.stream.Sent.Load())
	} else {
		now.State, err = f.conn.State()
	}
	f.Samples = append(f.Samples, now)
	return err
}

// noteSent takes a stream's count of bytes, for the sample that is about to be added.
func (f *Flow) noteSent(total int64) {
	const grace = 5 * time.Millisecond // Go's timers alone are up to a millisecond late
	n := len(f.Samples)
	if n > 0 && f.Samples[n-1].At > f.Stop+grace {
		f.overdue += total - f.Sent
	}
	f.Sent = total
}
