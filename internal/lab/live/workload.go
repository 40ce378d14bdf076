package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/transport"
)

// Workload is the measurements of one.
type Workload struct {
	plan.Workload
	Transfers []*Transfer

	limits limits
	lanes  []*lane // by connection
	mutex  sync.Mutex
	// asking has the transfers with a deadline that D3 is sending, and whether the last request of each was met.
	asking map[*Transfer]bool
}

// Transfer is the measurements of one.
type Transfer struct {
	plan.Transfer
	// Started is when it really arrived, a little after At, or 0. Its deadline and Completion count from then.
	Started    time.Duration
	Completion time.Duration // or 0
	Ideal      time.Duration // or 0, if its path changes
	Waited     bool          // for its connection
	Quenched   bool
	// Requests counts those of D3 for a deadline, and Inverted those that were denied while a later deadline was being met.
	Requests, Inverted int
}

// lane is a connection, with the transfers that wait for it.
type lane struct {
	traffic.Connection
	last    chan struct{} // closed when the latest transfer to arrive has ended
	current *Transfer     // under the workload's mutex
}

// connectAtOnce is few enough for the handshakes to fit a small buffer.
const connectAtOnce = 16

func (r *runner) openWorkload(ctx context.Context, w *Workload, seed int64) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(connectAtOnce)
	paths := map[[2]string]plan.Path{}
	w.asking = map[*Transfer]bool{}
	for _, t := range w.Workload.Transfers(seed) {
		pair := [2]string{t.From, t.To}
		_, known := paths[pair]
		if !known {
			paths[pair] = r.SteadyPath(t.From, t.To)
		}
		w.Transfers = append(w.Transfers, &Transfer{Transfer: t, Ideal: paths[pair].Ideal(t.Size)})
		if t.Connection < len(w.lanes) {
			continue
		}
		l := &lane{last: make(chan struct{})}
		close(l.last)
		w.lanes = append(w.lanes, l)
		group.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			conn, err := r.connect(ctx, ends{Transport: w.Transport, from: t.From, to: t.To, answered: func(h packet.RateHeader) { w.answered(l, h) }})
			if err == nil {
				l.Connection = conn
			}
			return err
		})
	}
	err := group.Wait()
	if err != nil || len(w.lanes) == 0 {
		return err
	}
	r.Algorithms[w.Name], err = r.algorithmOf(w.lanes[0])
	return err
}

// readLimits adds up what held its connections back over the whole run.
func (w *Workload) readLimits() error {
	for _, l := range w.lanes {
		state, err := l.State()
		if err != nil {
			return fmt.Errorf("%s: %w", w.Name, err)
		}
		w.limits.add(traffic.State{}, state)
	}
	return nil
}

func (w *Workload) close() (err error) {
	for _, l := range w.lanes {
		if l.Connection != nil {
			err = errors.Join(err, l.Close())
		}
	}
	w.lanes = nil
	return err
}

// offer starts each transfer at its time, however the earlier ones are doing. It returns once ctx has ended them all.
func (r *runner) offer(ctx context.Context, w *Workload) error {
	group, ctx := errgroup.WithContext(ctx)
	var started time.Duration
	for i, t := range w.Transfers {
		if i == 0 || t.Arrival != w.Transfers[i-1].Arrival {
			if !r.until(ctx, t.At) {
				break
			}
			started = time.Since(r.start)
		}
		l := w.lanes[t.Connection]
		before := l.last
		ended := make(chan struct{})
		select {
		case <-before:
		default:
			t.Waited = true
		}
		t.Started, l.last = started, ended
		group.Go(func() error {
			defer close(ended)
			<-before
			return r.transfer(ctx, w, l, t)
		})
	}
	return group.Wait()
}

func (r *runner) transfer(ctx context.Context, w *Workload, l *lane, t *Transfer) error {
	if ctx.Err() != nil {
		return nil // it stays unfinished
	}
	var left time.Duration
	if t.Deadline != 0 {
		left = max(t.Started+t.Deadline-time.Since(r.start), 1)
	}
	w.setCurrent(l, t)
	defer w.setCurrent(l, nil)
	done, err := l.Transfer(ctx, t.Size, left)
	if !done.IsZero() {
		t.Completion = done.Sub(r.start) - t.Started
	}
	t.Quenched = t.Completion == 0 && errors.Is(err, transport.ErrHopeless)
	if failure(err) != nil {
		return fmt.Errorf("%s: %w", w.Name, err)
	}
	return nil
}

func (w *Workload) setCurrent(l *lane, t *Transfer) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	delete(w.asking, l.current)
	l.current = t
}

// answered counts D3's inversions of priority, as the D²TCP paper does in its table 1.
func (w *Workload) answered(l *lane, h packet.RateHeader) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	t := l.current
	delete(w.asking, t)
	if h.Desired == 0 || h.Hops == 0 {
		return
	}
	t.Requests++
	w.asking[t] = slices.Min(h.Granted()) >= packet.RateUnit*int64(h.Desired)
	if w.asking[t] {
		return
	}
	for other, met := range w.asking {
		if met && other.To == t.To && other.Started+other.Deadline > t.Started+t.Deadline {
			t.Inverted++
			return
		}
	}
}
