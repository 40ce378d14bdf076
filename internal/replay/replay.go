// Package replay runs a capture through one port of the real engine, in virtual time.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/replay/capture"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

// Options describes a replay.
type Options struct {
	Port   dataplane.PortConfig
	Buffer queues.BufferConfig
	Frames int // the size of the frame pool
	Seed   uint64
	// Out gets a pcap of what leaves, and Events, if set, a CSV row for each packet.
	Out, Events io.Writer
	// Progress, if set, is called now and then with the number of packets read.
	Progress func(packets int)
}

// The switch has two ports. Packets come in by the entry, and leave by the exit, which is the port under test.
const (
	exitPort = iota
	entryPort
)

// run is a replay under way. It is the switch's [dataplane.Tracer].
type run struct {
	engine *dataplane.Switch
	pool   *packet.Pool
	link   capture.Link
	out    *pcapgo.Writer
	events *eventWriter

	origin   time.Time     // the capture's timestamp at virtual time 0
	states   []packetState // indexed by frame
	held     heldData
	lastSent time.Duration
	err      error // an error from writing, which ends the replay
}

// packetState is what the replay knows of a packet that is in the switch.
type packetState struct {
	capture.Record
	queuePackets, queueBytes int           // the backlog that it found on arrival
	leftQueue                time.Duration // -1 until it leaves the queue
	marked                   bool
	onDisk                   int // the length of its Data, if that is in heldData's file
}

// Run replays a capture to its end.
func Run(ctx context.Context, in *capture.Reader, options Options) (summary Summary, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	r := &run{link: in.Link, out: pcapgo.NewWriterNanos(options.Out), states: make([]packetState, options.Frames)}
	r.held.room = max(minRoom, options.Frames*packet.FrameSize)
	opened.Add(&r.held)
	r.pool, err = packet.NewPool(options.Frames)
	if err != nil {
		return summary, err
	}
	opened.Add(r.pool)
	entry := ports.NewMemory("in", r.pool)
	exit := ports.NewMemory("out", r.pool)
	exit.OnSend = r.sent
	devices := []ports.Port{exitPort: exit, entryPort: entry}
	r.engine, err = dataplane.New(r.pool, devices, options.switchConfig(), options.Seed)
	if err != nil {
		return summary, err
	}
	opened.Add(r.engine)
	r.engine.Trace(r)

	r.err = r.out.WriteFileHeader(capture.MaxLength, in.Link.Type)
	if options.Events != nil {
		r.events = newEventWriter(options.Events)
	}
	if err := r.feed(ctx, in, entry, options.Progress); err != nil {
		return summary, err
	}
	r.drain(ctx)
	if r.events != nil {
		r.err = errors.Join(r.err, r.events.flush())
	}
	return summarize(r.engine.Stats(), r.lastSent), cmp.Or(r.err, ctx.Err())
}

func (o Options) switchConfig() dataplane.Config {
	// A static split would reserve half of the buffer for the entry, which sends nothing.
	if o.Buffer.Policy == queues.Static {
		o.Buffer.Policy = queues.Shared
	}
	return dataplane.Config{
		Buffer: o.Buffer,
		// Both directions of a conversation come in by one port, so a switch that learned would drop them.
		Ageing: 0,
		Ports:  []dataplane.PortConfig{exitPort: o.Port, entryPort: {}},
	}
}

// feed has each packet of the capture arrive at its timestamp.
func (r *run) feed(ctx context.Context, in *capture.Reader, entry *ports.Memory, progress func(int)) error {
	const progressEvery = 4096 // packets
	var head []byte
	for n := 0; r.err == nil; n++ {
		if n%progressEvery == 0 {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if progress != nil {
				progress(n)
			}
		}
		record, err := in.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if n == 0 {
			r.origin = record.Time
		}
		now := record.Time.Sub(r.origin)
		r.engine.Advance(now)
		var length int
		head, length = r.link.Frame(head[:0], record)
		// This cannot fail, because the engine always keeps some frames free for receiving.
		p := entry.InjectHead(head, length)
		state := r.state(p)
		*state = packetState{Record: record, leftQueue: -1}
		if err := r.held.keep(state, r.pool.Index(p)); err != nil {
			return fmt.Errorf("packet %d: %w", record.Number, err)
		}
		r.engine.Step(now)
	}
	return r.err
}

// drain runs the switch until its last packet has left.
func (r *run) drain(ctx context.Context) {
	next := r.engine.Step(r.engine.Now())
	for next != dataplane.Never && ctx.Err() == nil {
		next = r.engine.Step(next)
	}
}

func (r *run) state(p *packet.Packet) *packetState { return &r.states[r.pool.Index(p)] }

func (r *run) Offered(p *packet.Packet, packets, bytes int) {
	state := r.state(p)
	state.queuePackets, state.queueBytes = packets, bytes
}

func (r *run) Marked(p *packet.Packet) { r.state(p).marked = true }

func (r *run) Dequeued(p *packet.Packet) { r.state(p).leftQueue = r.engine.Now() }

func (r *run) Dropped(p *packet.Packet, cause packet.Cause) { r.finish(p, cause.String()) }

// sent writes a packet that leaves by the exit to the output capture.
func (r *run) sent(p *packet.Packet) {
	state := r.state(p)
	record, err := r.held.record(state, r.pool.Index(p))
	r.err = cmp.Or(r.err, err)
	if state.marked {
		r.link.Update(record, p.Bytes())
	}
	r.lastSent = r.engine.Now()
	info := gopacket.CaptureInfo{
		Timestamp:     r.origin.Add(r.lastSent),
		CaptureLength: len(record.Data),
		Length:        record.Length,
	}
	if info.Timestamp.Unix() >= 1<<32 {
		r.err = fmt.Errorf("packet %d leaves later than a pcap's timestamp can express", state.Number)
	}
	r.err = cmp.Or(r.err, r.out.WritePacket(info, record.Data))
	r.finish(p, "")
}

// finish records the fate of a packet that leaves the switch. The cause is empty unless it was dropped.
func (r *run) finish(p *packet.Packet, cause string) {
	state := r.state(p)
	if state.leftQueue < 0 {
		state.leftQueue = r.engine.Now()
	}
	if r.events != nil {
		r.events.write(p, state, r.origin, r.engine.Now(), cause)
	}
	r.held.release(state)
}
