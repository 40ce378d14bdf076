package perf

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/text/notation"
)

// rateTolerance is the share by which a link may fall short of its configured rate and still count as holding it.
const rateTolerance = 0.005

// timingCase is a link rate, and the frames that flood it.
type timingCase struct {
	rate  int64
	sizes frameSizes
}

// timing measures how accurately the contenders that can shape a link keep its rate, and then weir's delay.
func (b *bench) timing(ctx context.Context) (err error) {
	// One link is the work of one thread, however many the switch has.
	isLeftOut := func(bed *bed) bool { return bed.shape == nil && b.Rate == 0 || bed.name == weirOnTwoThreads }
	beds := slices.DeleteFunc(slices.Clone(b.beds), isLeftOut)
	if b.Tx == "" {
		bare, bareErr := b.newBareBed()
		if bareErr != nil {
			return fmt.Errorf("set up the bare loop: %w", bareErr)
		}
		defer bare.opened.CloseInto(&err)
		beds = append(beds, bare)
	}
	cases := []timingCase{
		{10e6, largest},
		{100e6, largest},
		{1e9, largest},
		{2.5e9, largest},
		{10e6, smallest},
		{100e6, smallest},
	}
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
		if bed.isTokenBucket && bursts[bed] == 0 {
			bursts[bed], err = b.leastBurst(ctx, bed, c)
			if err != nil {
				return nil, err
			}
		}
		duration := max(3*b.trial/2, time.Duration(b.minGaps*c.gap()))
		return b.floodLink(ctx, bed, c, bursts[bed], duration)
	})
	if err != nil {
		return err
	}
	gapError := func(arrivals []arrival) Percentiles { return percentilesOf(gapErrors(arrivals, c.gap())) }
	for i, bed := range beds {
		b.report.Timing = append(b.report.Timing, Timing{
			Rate:       c.rate,
			Size:       c.sizes.name,
			Contender:  bed.name,
			BurstBytes: bursts[bed],
			Delivered:  spreadOf(each(trials[i], c.deliveredRatio)),
			GapError:   medianOf(each(trials[i], gapError)),
		})
	}
	return nil
}

// leastBurst finds the smallest bucket with which HTB holds the rate, as that
// gives its most even gaps.
func (b *bench) leastBurst(ctx context.Context, bed *bed, c timingCase) (int, error) {
	burst := c.sizes.lengths[0]
	limit := int(c.rate / 8 / 100) // the bytes of 10 ms
	for ; burst < limit; burst *= 4 {
		arrivals, err := b.floodLink(ctx, bed, c, burst, b.trial)
		if err != nil || c.deliveredRatio(arrivals) >= 1-rateTolerance {
			return burst, err
		}
	}
	return burst, nil
}

// floodLink sets the link's rate if it can, floods the link for d, and returns the arrivals.
func (b *bench) floodLink(ctx context.Context, bed *bed, c timingCase, burst int, d time.Duration) ([]arrival, error) {
	l := load{sizes: c.sizes, pps: flood, settle: b.Delay}
	if bed.shape != nil {
		if err := bed.shape(ctx, shaping{rate: c.rate, length: c.sizes.lengths[0], burst: burst}); err != nil {
			return nil, err
		}
		// Back at the line rate, the queue drains at once.
		l.after = func() error { return bed.shape(ctx, shaping{rate: b.LineRate}) }
	}
	t, err := bed.offer(ctx, l, d)
	return t.arrivals, err
}

// gap is the time between frames on a wire of that rate, in nanoseconds.
func (c timingCase) gap() float64 { return 1e9 / c.sizes.pps(c.rate) }

// deliveredRatio is the delivered rate divided by the configured one.
func (c timingCase) deliveredRatio(arrivals []arrival) float64 {
	if len(arrivals) < 2 {
		return 0
	}
	gaps := len(arrivals) - 1
	elapsed := arrivals[gaps].received - arrivals[0].received
	return c.gap() * float64(gaps) / float64(elapsed)
}

// gapErrors returns how far each gap between arrivals is from want, which is in nanoseconds.
func gapErrors(arrivals []arrival, want float64) (errors []time.Duration) {
	for i := 1; i < len(arrivals); i++ {
		gap := arrivals[i].received - arrivals[i-1].received
		errors = append(errors, time.Duration(float64(gap)-want).Abs())
	}
	return errors
}

// timeDelay measures how much longer than delay and serialisation a frame takes
// from host to host. That includes the way to and from the switch.
func (b *bench) timeDelay(ctx context.Context) error {
	bed := b.beds[0]
	link := shaping{rate: b.Rate, delay: b.Delay}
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
		l.pps = min(l.pps, largest.pps(link.rate)/4) // No queue builds at this load.
	}
	t, err := bed.offer(ctx, l, 8*b.trial)
	errors := each(t.arrivals, func(a arrival) time.Duration { return a.latency() - expected })
	b.report.Delay = &Delay{Delay: link.delay, Least: measure.Quantile(errors, 0), Error: percentilesOf(errors)}
	return err
}
