package perf

import (
	"context"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/text/notation"
)

// rateTolerance is how near to its setting a link must come to hold it.
const rateTolerance = 0.005

type timingCase struct {
	rate  int64
	sizes frameSizes
}

func (b *bench) timing(ctx context.Context) error {
	beds := slices.DeleteFunc(slices.Clone(b.beds), func(bed *bed) bool { return bed.shape == nil && b.Rate == 0 })
	cases := []timingCase{{10e6, largest}, {100e6, largest}, {1e9, largest}, {2.5e9, largest}, {10e6, smallest}, {100e6, smallest}}
	if b.Tx != "" {
		cases = []timingCase{{b.Rate, largest}, {b.Rate, smallest}}
	}
	for _, c := range cases {
		if len(beds) == 0 || c.rate > b.LineRate {
			continue
		}
		b.status.Step("Timing at %s, frame size %s", notation.FormatRate(c.rate), c.sizes.name)
		if err := b.timeLink(ctx, beds, c); err != nil {
			return err
		}
	}
	return b.timeDelay(ctx)
}

func (b *bench) timeLink(ctx context.Context, beds []*bed, c timingCase) error {
	bursts := map[*bed]int{}
	trials, err := interleave(beds, b.rounds, func(bed *bed) (_ []arrival, err error) {
		if bed.shape != nil && bed.weir == nil && bursts[bed] == 0 {
			bursts[bed], err = b.leastBurst(ctx, bed, c)
			if err != nil {
				return nil, err
			}
		}
		return b.floodLink(ctx, bed, c, bursts[bed], 3*b.trial/2)
	})
	for i := range trials {
		errors := each(trials[i], func(arrivals []arrival) Percentiles { return percentilesOf(gapErrors(arrivals, c.gap())) })
		b.report.Timing = append(b.report.Timing, Timing{
			Rate: c.rate, Size: c.sizes.name, Contender: beds[i].name, BurstBytes: bursts[beds[i]],
			Delivered: spreadOf(each(trials[i], c.share)), GapError: medianOf(errors),
		})
	}
	return err
}

// leastBurst finds the smallest bucket with which HTB holds the rate, as that
// gives its most even gaps.
func (b *bench) leastBurst(ctx context.Context, bed *bed, c timingCase) (int, error) {
	burst := c.sizes.lengths[0]
	for ; burst < int(c.rate/8/100); burst *= 4 {
		arrivals, err := b.floodLink(ctx, bed, c, burst, b.trial)
		if err != nil || c.share(arrivals) >= 1-rateTolerance {
			return burst, err
		}
	}
	return burst, nil
}

func (b *bench) floodLink(ctx context.Context, bed *bed, c timingCase, burst int, length time.Duration) ([]arrival, error) {
	l := load{sizes: c.sizes, pps: flood, settle: b.Delay}
	if bed.shape != nil {
		if err := bed.shape(ctx, shaping{rate: c.rate, length: c.sizes.lengths[0], burst: burst}); err != nil {
			return nil, err
		}
		l.after = func() error { return bed.shape(ctx, shaping{rate: b.LineRate}) } // so that its queue drains at once
	}
	t, err := bed.try(ctx, l, length)
	return t.arrivals, err
}

// gap is the time between frames on a wire of that rate, in nanoseconds.
func (c timingCase) gap() float64 { return 1e9 / c.sizes.pps(c.rate) }

// share is the delivered rate over the configured one.
func (c timingCase) share(arrivals []arrival) float64 {
	if len(arrivals) < 2 {
		return 0
	}
	return c.gap() * float64(len(arrivals)-1) / float64(arrivals[len(arrivals)-1].received-arrivals[0].received)
}

func gapErrors(arrivals []arrival, gap float64) (errors []time.Duration) {
	for i := 1; i < len(arrivals); i++ {
		errors = append(errors, time.Duration(float64(arrivals[i].received-arrivals[i-1].received)-gap).Abs())
	}
	return errors
}

// timeDelay measures how much longer than delay and serialisation a frame takes
// from host to host. That includes the way to and from the switch.
func (b *bench) timeDelay(ctx context.Context) error {
	bed, link := b.beds[0], shaping{rate: b.Rate, delay: b.Delay}
	l := load{sizes: largest, pps: 2000}
	if bed.weir != nil {
		link = shaping{rate: 1e9, delay: 5 * time.Millisecond}
		if err := bed.shape(ctx, link); err != nil {
			return err
		}
		l.after = func() error { return bed.shape(ctx, shaping{rate: b.LineRate}) }
	}
	if link.delay == 0 {
		return nil
	}
	b.status.Step("Timing a delay of %s", notation.FormatTime(link.delay))
	expected := link.delay
	l.settle = link.delay
	if link.rate != 0 {
		expected += time.Duration(timingCase{link.rate, largest}.gap())
		l.pps = min(l.pps, largest.pps(link.rate)/4)
	}
	t, err := bed.try(ctx, l, 8*b.trial)
	errors := each(t.arrivals, func(a arrival) time.Duration { return a.took() - expected })
	b.report.Delay = &Delay{Delay: link.delay, Least: measure.Quantile(errors, 0), Error: percentilesOf(errors)}
	return err
}
