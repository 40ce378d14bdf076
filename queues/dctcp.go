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
		Help: "A FIFO that marks arrivals while the queue is over a threshold, as DCTCP expects.",
		Rule: "An ECT arrival is marked if more than `k` already waits, not counting itself or the packet on the link. " +
			"With `phantom`, a counter also takes the wire bytes of each packet that leaves, and drains at that share " +
			"of the link's rate. A packet that takes it over `phantom_k` is marked, and none is delayed or dropped for it. " +
			"The counter stops at four times `phantom_k` plus a full frame, so that marks end soon after a flood.",
		Source:     "RFC 8257, section 3.1. The phantom queue is that of HULL (Alizadeh et al., NSDI 2012), from second-hand accounts.",
		Departures: "tc has no such qdisc.",
		Params: []Param{
			{Name: "k", Unit: Packets, Default: "20p", Min: "0", Onset: true, Help: "mark an arrival that finds more than this waiting"},
			Limit("1000p"),
			{
				Name: "non_ect", Unit: Choice, Choices: []string{"queue", "drop"}, Default: "queue",
				Help: "what becomes of an arrival over k that cannot be marked",
			},
			{Name: "phantom", Unit: Number, Min: "0.01", Max: "1", Help: "the phantom queue's share of the rate, such as 0.95"},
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

type dctcp struct {
	fifo
	k          ecn.Threshold
	dropNotECT bool
	link       Link
	phantom    ecn.Phantom // off while its rate is 0

	stepMarks, phantomMarks uint64
}

func newDCTCP(env *Env, s Settings) Discipline {
	link := s.Link()
	threshold := s.Threshold("phantom_k")
	fullFrame := float64(link.WireBytes(MTU))
	level := float64(threshold.Level())
	if threshold == ecn.Packets(threshold.Level()) {
		level *= fullFrame
	}
	return &dctcp{
		fifo: fifo{env: env, limit: s.Threshold("limit")},
		k:    s.Threshold("k"), dropNotECT: s.Text("non_ect") == "drop", link: link,
		phantom: ecn.Phantom{Rate: s.Float("phantom") * float64(link.Rate), Threshold: level, Ceiling: 4*level + fullFrame},
	}
}

func (d *dctcp) Enqueue(p *packet.Packet, _ time.Duration) {
	switch {
	case !d.fits(p):
		d.env.Drop(p, packet.DropLimit)
		return
	case !d.k.Exceeded(d.waiting.Len(), d.waiting.Bytes()):
	case d.env.Mark(p):
		d.stepMarks++
	case d.dropNotECT:
		d.env.Drop(p, packet.DropAQM)
		return
	}
	d.waiting.PushBack(p)
}

func (d *dctcp) Dequeue(now time.Duration) *packet.Packet {
	p := d.waiting.PopFront()
	if p != nil && d.phantom.Rate != 0 && d.phantom.Add(d.link.WireBytes(p.Len()), now) && d.env.Mark(p) {
		d.phantomMarks++
	}
	return p
}

func (d *dctcp) Retune(fresh Discipline, now time.Duration) bool {
	next := fresh.(*dctcp)
	if d.phantom.Rate != 0 {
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
