package schedulers

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/queues"
)

const maxBands = 8

func init() {
	params := []queues.Param{
		{
			Name: "bands", Unit: queues.Count, Default: "3", Min: "2", Max: fmt.Sprint(maxBands),
			Help: "the number of bands",
		},
		{Name: "map", Unit: queues.Word, Help: "DSCP:BAND exceptions, such as 34:0,10:2"},
	}
	for band := range maxBands {
		params = append(params, queues.Param{
			Name: bandName(band), Unit: queues.Qdisc, Auto: "fifo, if in use",
			Help: "the band's discipline",
		})
	}
	queues.Register(queues.Kind{
		Name: "prio",
		Help: "Strict priority by DSCP, with a discipline in each band.",
		Rule: "A band sends only while all lower-numbered bands are empty. DSCP 40 and above goes to band 0, " +
			"and CS1 and LE go to the last band. The rest goes to band 1, or to band 0 if there are only two. " +
			"When the shared buffer is full, the last non-empty band drops. " +
			"Changing `map` or `bands` resets the bands' state.\n\n" +
			"A band's options go in parentheses: `prio band1 (fq_codel target 1ms)`.",
		Departures: "Linux classifies by socket priority, and takes the bands' qdiscs from separate commands.",
		Lacks:      []string{"priomap", "multiqueue"},
		Params:     params,
		Derive:     derivePrio,
		New:        newPrio,
	})
}

func bandName(band int) string { return fmt.Sprint("band", band) }

func derivePrio(s queues.Settings) error {
	bands := s.Int("bands")
	for band := range maxBands {
		name := bandName(band)
		switch {
		case band < bands:
			if err := s.Default(name, "fifo"); err != nil {
				return err
			}
		case s.Has(name):
			return paramErrorf(name, "needs more bands (allowed: band0 to band%d)", bands-1)
		}
	}
	_, err := bandMap(s)
	return err
}

// bandMap returns the band of each DSCP.
func bandMap(s queues.Settings) (bandOf [64]uint8, err error) {
	const le, cs1, cs5 = 1, 8, 40
	last := uint8(s.Int("bands") - 1)
	for dscp := range cs5 {
		bandOf[dscp] = min(1, last-1)
	}
	bandOf[le], bandOf[cs1] = last, last
	if !s.Has("map") {
		return bandOf, nil
	}
	for pair := range strings.SplitSeq(s.Text("map"), ",") {
		dscp, band, ok := parseCountPair(pair, ":")
		if !ok || dscp > 63 || band > int64(last) {
			return bandOf, paramErrorf("map", "%.40q is not DSCP:BAND (allowed: 0 to 63, and 0 to %d)", pair, last)
		}
		bandOf[dscp] = uint8(band)
	}
	return bandOf, nil
}

// prio is strict priority over inner disciplines. Band 0 has the highest priority.
type prio struct {
	env    *queues.Env
	bandOf [64]uint8
	bands  []queues.Discipline
	sent   [maxBands]uint64
}

func newPrio(env *queues.Env, s queues.Settings) queues.Discipline {
	d := &prio{env: env}
	d.bandOf, _ = bandMap(s) // Derive checked it
	for band := range s.Int("bands") {
		d.bands = append(d.bands, s.Inner(bandName(band)).Build(env))
	}
	return d
}

func (d *prio) band(p *packet.Packet) queues.Discipline {
	return d.bands[d.bandOf[p.TrafficClass()>>2]]
}

func (d *prio) Enqueue(p *packet.Packet, now time.Duration) { d.band(p).Enqueue(p, now) }

func (d *prio) Adopt(p *packet.Packet, now time.Duration) { queues.Adopt(d.band(p), p, now) }

func (d *prio) Dequeue(now time.Duration) *packet.Packet {
	for i, band := range d.bands {
		p := band.Dequeue(now)
		if p != nil {
			d.sent[i]++
			return p
		}
	}
	return nil
}

func (d *prio) Evict() *packet.Packet {
	for _, band := range slices.Backward(d.bands) {
		p := band.Evict()
		if p != nil {
			return p
		}
	}
	return nil
}

func (d *prio) Retune(fresh queues.Discipline, now time.Duration) bool {
	next := fresh.(*prio)
	if len(next.bands) != len(d.bands) || next.bandOf != d.bandOf {
		return false // a flow would overtake its own packets in their old band
	}
	for i := range d.bands {
		d.bands[i] = d.env.Change(d.bands[i], next.bands[i], now)
	}
	return true
}

func (d *prio) Report(now time.Duration, add func(string, float64)) {
	for i, band := range d.bands {
		prefix := bandName(i) + "_"
		add(prefix+"sent", float64(d.sent[i]))
		if reporter, ok := band.(queues.Reporter); ok {
			reporter.Report(now, func(name string, value float64) { add(prefix+name, value) })
		}
	}
}

// ReportFlow asks every band, as a flow's packets may be in any.
func (d *prio) ReportFlow(flow packet.Flow, now time.Duration, add func(string, float64)) {
	for i, band := range d.bands {
		if reporter, ok := band.(queues.FlowReporter); ok {
			reporter.ReportFlow(flow, now, func(name string, value float64) { add(bandName(i)+"_"+name, value) })
		}
	}
}
