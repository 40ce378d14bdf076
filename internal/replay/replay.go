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
	Frames int
	Seed   uint64
	// Out gets a pcap of what leaves, and Events, if set, a CSV row for each packet.
	Out, Events io.Writer
	// Progress, if set, is called now and then with the number of packets read.
	Progress func(packets int)
}

// run is a replay under way. It is the switch's tracer.
type run struct {
	engine *dataplane.Switch
	pool   *packet.Pool
	link   capture.Link
	out    *pcapgo.Writer
	events *eventWriter

	origin   time.Time // of virtual time, on the capture's clock
	journeys []journey // by frame
	held     heldData
	lastSent time.Duration
	err      error // the first from writing
}

// journey is what is known of a packet that is in the switch.
type journey struct {
	capture.Record
	foundPackets, foundBytes int
	leftQueue                time.Duration // or -1
	marked                   bool
	onDisk                   int // the length of its Data, if that waits in a file
}

// Run replays a capture to its end.
func Run(ctx context.Context, in *capture.Reader, options Options) (summary Summary, err error) {
	var opened job.Cleanup
	defer opened.CloseInto(&err)
	r := &run{link: in.Link, out: pcapgo.NewWriterNanos(options.Out), journeys: make([]journey, options.Frames)}
	r.held.room = max(leastRoom, options.Frames*packet.FrameSize)
	opened.Add(&r.held)
	r.pool, err = packet.NewPool(options.Frames)
	if err != nil {
		return summary, err
	}
	opened.Add(r.pool)
	entry := ports.NewMemory("in", r.pool)
	exit := ports.NewMemory("out", r.pool)
	exit.OnSend = r.sent
	if options.Buffer.Policy == queues.Static {
		options.Buffer.Policy = queues.Shared // the port under test has it all, and the entry needs none
	}
	// As a hub, the switch forwards both directions of a conversation that came in by one port.
	config := dataplane.Config{Buffer: options.Buffer, Ageing: 0, Ports: []dataplane.PortConfig{options.Port, {}}}
	r.engine, err = dataplane.New(r.pool, []ports.Port{exit, entry}, config, options.Seed)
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
	for next := r.engine.Step(r.engine.Now()); next != dataplane.Never && ctx.Err() == nil; {
		next = r.engine.Step(next)
	}
	if r.events != nil {
		r.err = errors.Join(r.err, r.events.flush())
	}
	return summarize(r.engine.Stats(), r.lastSent), cmp.Or(r.err, ctx.Err())
}

func (r *run) feed(ctx context.Context, in *capture.Reader, entry *ports.Memory, progress func(int)) error {
	var head []byte
	for n := 0; r.err == nil; n++ {
		if n%4096 == 0 {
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
		// The engine always keeps some frames free for receiving.
		p := entry.InjectHead(head, length)
		j := r.journey(p)
		*j = journey{Record: record, leftQueue: -1}
		if err := r.held.keep(j, r.frame(p)); err != nil {
			return fmt.Errorf("packet %d: %w", record.Number, err)
		}
		r.engine.Step(now)
	}
	return r.err
}

func (r *run) frame(p *packet.Packet) int { return int(r.pool.Address(p) / packet.FrameSize) }

func (r *run) journey(p *packet.Packet) *journey { return &r.journeys[r.frame(p)] }

func (r *run) Offered(p *packet.Packet, packets, bytes int) {
	j := r.journey(p)
	j.foundPackets, j.foundBytes = packets, bytes
}

func (r *run) Marked(p *packet.Packet) { r.journey(p).marked = true }

func (r *run) Dequeued(p *packet.Packet) { r.journey(p).leftQueue = r.engine.Now() }

func (r *run) Dropped(p *packet.Packet, cause packet.Cause) { r.finish(p, cause.String()) }

func (r *run) sent(p *packet.Packet) {
	j := r.journey(p)
	record, err := r.held.record(j, r.frame(p))
	r.err = cmp.Or(r.err, err)
	if j.marked {
		r.link.Update(record, p.Bytes())
	}
	r.lastSent = r.engine.Now()
	info := gopacket.CaptureInfo{
		Timestamp: r.origin.Add(r.lastSent), CaptureLength: len(record.Data), Length: record.Length,
	}
	if info.Timestamp.Unix() >= 1<<32 {
		r.err = fmt.Errorf("packet %d leaves later than a pcap can tell", j.Number)
	}
	r.err = cmp.Or(r.err, r.out.WritePacket(info, record.Data))
	r.finish(p, "")
}

// finish ends a journey. The cause is empty for a packet that was sent.
func (r *run) finish(p *packet.Packet, cause string) {
	j := r.journey(p)
	if j.leftQueue < 0 {
		j.leftQueue = r.engine.Now()
	}
	if r.events != nil {
		r.events.write(p, j, r.origin, r.engine.Now(), cause)
	}
	r.held.release(j)
}
