package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/transport"
)

// transports is what an experiment's connections need of this machine.
type transports struct {
	controls cc.Set
	names    map[string]string // of congestion controls, in the kernel
	// thread serves every socket of the transports over UDP, so that they take one core at most.
	thread *transport.Host
}

// load readies all that the experiment uses, so that nothing fails late.
func (ts *transports) load(e *plan.Experiment) error {
	ts.controls.Private, ts.names = true, map[string]string{}
	for _, c := range e.Cases {
		for _, t := range c.Traffic {
			if err := ts.loadOne(t.Transport); err != nil {
				return err
			}
		}
		for _, w := range c.Workloads {
			if err := ts.loadOne(w.Transport); err != nil {
				return err
			}
		}
	}
	return nil
}

func (ts *transports) loadOne(t plan.Transport) (err error) {
	if t.OverUDP() && ts.thread == nil {
		ts.thread, err = transport.NewHost()
	}
	if t.OverUDP() || t.CC == "" {
		return err
	}
	for _, name := range []string{t.CC, receiverFor(t)} {
		ts.names[name], err = ts.controls.Load(name)
		if err != nil {
			return err
		}
		if err := traffic.CheckCongestion(ts.names[name]); err != nil {
			return err
		}
	}
	return nil
}

func (ts *transports) Close() (err error) {
	if ts.thread != nil {
		err = ts.thread.Close()
	}
	return errors.Join(err, ts.controls.Close())
}

// algorithmOf is what a connection says that it runs, under the name that experiments use.
func (ts *transports) algorithmOf(conn traffic.Connection) (string, error) {
	inKernel, err := conn.Algorithm()
	for name, private := range ts.names {
		if private == inKernel {
			return name, err
		}
	}
	return inKernel, err
}

// receiverFor is the congestion control that a flow's receiver needs.
func receiverFor(t plan.Transport) string {
	if t.ExactEcho() {
		return cc.DCTCP
	}
	return "reno"
}

// ends describes a connection.
type ends struct {
	plan.Transport
	from, to string
	endless  bool
	answered func(packet.RateHeader) // or nil
}

// connect is called before any traffic flows, so that no handshake is lost in a full
// queue. Those that are made at once must agree on ECN, which is a setting of the host.
func (r *runner) connect(ctx context.Context, e ends) (conn traffic.Connection, err error) {
	if e.OverUDP() {
		conn, err = r.connectUDP(e)
	} else {
		conn, err = r.connectTCP(ctx, e)
	}
	if errors.Is(err, unix.EMFILE) {
		err = fmt.Errorf("%w: each connection takes two, so raise `ulimit -n`, or shorten the run and repeat it", err)
	}
	return conn, err
}

func (r *runner) connectUDP(e ends) (*traffic.Paced, error) {
	flow := transport.Flow{
		Protocol: transport.Protocol(e.CC), Rate: cmp.Or(e.LineRate, r.Path(e.from, e.to).Rate()), RTT: r.RTT(e.from, e.to),
		Timeout: e.Timeout, DSCP: e.DSCP, Quench: e.Quench, Answered: e.answered,
	}
	if flow.Protocol == transport.PFabric {
		flow.Window = e.Window
	}
	return traffic.OpenPaced(r.thread, r.net.Hosts[e.from], r.net.Hosts[e.to], flow)
}

func (r *runner) connectTCP(ctx context.Context, e ends) (*traffic.Bulk, error) {
	from, to := r.net.Hosts[e.from], r.net.Hosts[e.to]
	spec := traffic.TCP{From: from, To: to, Address: to.IPv4, Sender: r.names[e.CC], Receiver: r.names[receiverFor(e.Transport)], DSCP: e.DSCP, Endless: e.endless}
	if e.CC == cc.D2TCP && !e.endless {
		spec.SetDeadline = r.controls.SetDeadline
	}
	const request, acceptOnly = "1", "2"
	if err := from.Sysctl("net.ipv4.tcp_ecn", map[bool]string{true: request, false: acceptOnly}[e.ECN]); err != nil {
		return nil, err
	}
	bulk, err := traffic.Connect(ctx, spec)
	if err != nil {
		return nil, err
	}
	if state, err := bulk.State(); err != nil || state.ECN != e.ECN {
		return nil, errors.Join(errors.New("ECN was not negotiated as asked, perhaps as a SYN was lost: try another seed"), err, bulk.Close())
	}
	return bulk, nil
}

// failure leaves out the ways in which a transfer may end unfinished: it was stopped, or gave up.
func failure(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, transport.ErrHopeless) {
		return nil
	}
	return err
}
