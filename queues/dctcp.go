package queues

import (
	"errors"
	"time"

	"github.com/weir-switch/weir/ecn"
	"github.com/weir-switch/weir/packet"
)

func init() {
	Register(Kind{
		Name: "dctcp",
		Help: "A FIFO that marks arrivals above a threshold, for DCTCP.",
		Rule: "An ECT arrival is marked if more than `k` already waits, not counting the packet on the link. " +
			"The phantom queue is a counter that gains the wire bytes of each departure, and drains at `phantom` " +
			"times the link's rate. It marks departures above `phantom_k`, and never delays or drops. " +
			"It stops at 4 × `phantom_k` plus a full frame, so that marks end soon after an overload.",
		Source: "RFC 8257, section 3.1. The phantom queue follows second-hand accounts of HULL " +
			"(Alizadeh et al., NSDI 2012).",
		Departures: "tc has no such qdisc.",
		Params: []Param{
			{Name: "k", Unit: Packets, Default: "20p", Min: "0", Onset: true, Help: "the marking threshold"},
			Limit("1000p"),
			{
				Name: "non_ect", Unit: Choice, Choices: []string{"queue", "drop"}, Default: "queue",
				Help: "what happens to Not-ECT arrivals above k",
			},
			{
				Name: "phantom", Unit: Number, Min: "0.01", Max: "1",
				Help: "the phantom queue's share of the rate, such as 0.95",
			},
			{Name: "phantom_k", Unit: Bytes, Auto: "6KB with phantom", Min: "0", Help: "the phantom queue's threshold"},
		},
		Derive: deriveDCTCP,
		New:    newDCTCP,
	})
}

func deriveDCTCP(s Settings) error {
	switch {
	case !s.Has("phantom") && s.Has("phantom_k"):
		return &ParamError{"phantom_k", errors.New("needs phantom, such as phantom 0.95")}
	case !s.Has("phantom"):
		return nil
	case s.Link().Rate == 0:
		return &ParamError{"phantom", errors.New("is a share of the port's rate, so the port needs one")}
	}
	return s.Default("phantom_k", "6KB")
}

// dctcp is a FIFO that marks at a step of its instantaneous length, and optionally by a phantom queue.
type dctcp struct {
	fifo
	k          ecn.Threshold
	dropNotECT bool
	link       Link
	phantom    ecn.Phantom // off while its rate is 0

	stepMarks, phantomMarks uint64
}

func newDCTCP(env *Env, s Settings) Discipline {
	return &dctcp{
		fifo:       fifo{env: env, limit: s.Threshold("limit")},
		k:          s.Threshold("k"),
		dropNotECT: s.Text("non_ect") == "drop",
		link:       s.Link(),
		phantom:    newPhantom(s),
	}
}

func newPhantom(s Settings) ecn.Phantom {
	fullFrame := float64(s.Link().WireBytes(MTU))
	k := s.Threshold("phantom_k")
	threshold := float64(k.Level())
	if inPackets(k) { // the phantom queue counts only bytes
		threshold *= fullFrame
	}
	return ecn.Phantom{
		Rate:      s.Float("phantom") * float64(s.Link().Rate),
		Threshold: threshold,
		Ceiling:   4*threshold + fullFrame,
	}
}

func (d *dctcp) Enqueue(p *packet.Packet, _ time.Duration) {
	if !d.fits(p) {
		d.env.Drop(p, packet.DropLimit)
		return
	}
	if d.k.Exceeded(d.waiting.Len(), d.waiting.Bytes()) {
		if d.env.Mark(p) {
			d.stepMarks++
		} else if d.dropNotECT {
			d.env.Drop(p, packet.DropAQM)
			return
		}
	}
	d.waiting.PushBack(p)
}

func (d *dctcp) Dequeue(now time.Duration) *packet.Packet {
	p := d.waiting.PopFront()
	if p == nil || d.phantom.Rate == 0 {
		return p
	}
	overThreshold := d.phantom.Add(d.link.WireBytes(p.Len()), now)
	if overThreshold && d.env.Mark(p) {
		d.phantomMarks++
	}
	return p
}

func (d *dctcp) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*dctcp)
	if d.phantom.Rate != 0 {
		// The new phantom queue starts with the backlog of the old one.
		next.phantom.Add(int(d.phantom.Bytes(now)), now)
	}
	d.k = next.k
	d.dropNotECT = next.dropNotECT
	d.link = next.link
	d.phantom = next.phantom
	d.retune(&next.fifo)
	return true
}

func (d *dctcp) Report(now time.Duration, add func(string, float64)) {
	add("step_mark", float64(d.stepMarks))
	if d.phantom.Rate != 0 {
		add("phantom_mark", float64(d.phantomMarks))
		add("phantom_bytes", d.phantom.Bytes(now))
	}
}
