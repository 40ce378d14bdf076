// Package enginetest runs the real switch on in-memory ports in virtual time,
// and fails any test after which a packet or a frame is not accounted for.
package enginetest

import (
	"fmt"
	"testing"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// PoolFrames is the size of a [Rig]'s pool.
const PoolFrames = 1 << 14

// Rig is a switch with host i behind port i.
type Rig struct {
	*dataplane.Switch
	Config dataplane.Config
	Pool   *packet.Pool
	Ports  []*ports.Memory
	// Sent holds the frames that have left each port.
	Sent [][]Departure

	t testing.TB
}

// Departure is a frame that left a port.
type Departure struct {
	At    time.Duration
	Frame []byte
}

// New makes a switch with default settings, whose hosts are not yet learned.
func New(t testing.TB, hosts int) *Rig {
	t.Helper()
	return NewThreaded(t, hosts, 1)
}

// NewThreaded is [New] for a switch with several loops. In virtual time they take turns.
func NewThreaded(t testing.TB, hosts, threads int) *Rig {
	t.Helper()
	r := &Rig{t: t, Sent: make([][]Departure, hosts)}
	r.Config = dataplane.Config{Buffer: queues.DefaultBuffer(), Ageing: dataplane.DefaultAgeing}
	pool := frames.NewPool(t, PoolFrames)
	r.Pool = pool
	pools := pool.Split(threads)
	var devices []ports.Port
	for i := range hosts {
		port := ports.NewMemory(fmt.Sprint("p", i), pools[i%threads])
		port.MaxFrame = 9018
		port.OnSend = func(p *packet.Packet) { r.Sent[i] = append(r.Sent[i], Departure{r.Now(), p.AppendTo(nil)}) }
		r.Ports = append(r.Ports, port)
		devices = append(devices, port)
		r.Config.Ports = append(r.Config.Ports, dataplane.PortConfig{Overhead: dataplane.DefaultOverhead})
	}
	var err error
	r.Switch, err = dataplane.NewThreaded(pools, devices, r.Config, 1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		CheckAccounts(t, r.Stats())
		err := r.Close()
		free := pool.Spare()
		for _, part := range pools {
			free += part.Free()
		}
		if err != nil || free != pool.Frames() {
			t.Errorf("after Close (%v), %d of %d frames are back in the pool", err, free, pool.Frames())
		}
	})
	return r
}

// Learned makes a switch that knows where its hosts are. Each has sent one
// frame to itself, which its port counts as a same_port drop.
func Learned(t testing.TB, hosts int) *Rig {
	t.Helper()
	return New(t, hosts).Learn()
}

// Learn has each host send one frame to itself, and returns r.
func (r *Rig) Learn() *Rig {
	for host := range r.Ports {
		r.Send(frames.Spec{From: host, To: host})
	}
	return r
}

// Set changes the configuration.
func (r *Rig) Set(change func(*dataplane.Config)) {
	r.t.Helper()
	change(&r.Config)
	if err := r.Apply(r.Config); err != nil {
		r.t.Fatal(err)
	}
}

// Shape gives a port a rate in bit/s and a discipline.
func (r *Rig) Shape(port int, rate int64, qdisc string) {
	r.t.Helper()
	spec, err := queues.ParseSpec(qdisc)
	if err != nil {
		r.t.Fatal(err)
	}
	r.Set(func(c *dataplane.Config) { c.Ports[port].Rate, c.Ports[port].Qdisc = rate, spec })
}

// Send makes a frame arrive now at the port of the host spec.From.
func (r *Rig) Send(spec frames.Spec) { r.Inject(spec.From, spec.Bytes()) }

// Burst sends n frames at one instant, with IDs counting from the spec's.
func (r *Rig) Burst(n int, spec frames.Spec) {
	for range n {
		r.Send(spec)
		spec.ID++
	}
}

// Inject makes arbitrary bytes arrive now at a port.
func (r *Rig) Inject(port int, frame []byte) {
	r.Ports[port].Inject(frame)
	r.Advance(r.Now())
}

// Wait lets time pass.
func (r *Rig) Wait(d time.Duration) { r.Advance(r.Now() + d) }

// Port returns a port's statistics.
func (r *Rig) Port(port int) dataplane.PortStats { return r.Stats().Ports[port] }

// IDs lists the IDs of the frames that have left a port, in order.
func (r *Rig) IDs(port int) []uint32 {
	var ids []uint32
	for _, d := range r.Sent[port] {
		ids = append(ids, frames.ID(d.Frame))
	}
	return ids
}

// CheckAccounts fails the test unless every packet was sent, dropped with a
// cause or is held, and every frame is free or has a known owner. It counts one
// frame for each held packet, so the switch must hold no packet of several frames.
func CheckAccounts(t testing.TB, stats dataplane.Stats) {
	t.Helper()
	var in, out uint64
	var backlogBytes, backlog, inFlight int
	for _, p := range stats.Ports {
		in += p.RxPackets + p.FloodCopies
		out += p.TxPackets + p.Dropped() - p.Drops["rx_ring"]
		backlog += p.BacklogPackets
		backlogBytes += p.BacklogBytes
		inFlight += p.InFlightPackets
	}
	held := uint64(backlog + inFlight)
	if in != out+held {
		t.Errorf("%d packets came in, but %d were sent or dropped and %d are held", in, out, held)
	}
	if backlogBytes != stats.Buffer.UsedBytes {
		t.Errorf("the queues hold %d bytes, but the buffer is charged %d", backlogBytes, stats.Buffer.UsedBytes)
	}
	pool := stats.Pool
	if pool.FreeFrames+pool.DeviceFrames+backlog+inFlight != pool.Frames {
		t.Errorf("frames are lost: %+v, with %d in queues and %d on links", pool, backlog, inFlight)
	}
}
