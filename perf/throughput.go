package perf

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
)

const (
	// maxLoss is the highest loss rate at which a load counts as sustained.
	maxLoss = 0.001
	// latencySampleShift records one arrival in 16, which is enough for the percentiles of latency.
	latencySampleShift = 4
)

// throughput measures each contender's peak and sustained rates at each frame size.
func (b *bench) throughput(ctx context.Context) error {
	for i, sizes := range b.sizes {
		b.status.Step("Throughput %d of %d: frame size %s", i+1, len(b.sizes), sizes.name)
		if err := b.throughputAt(ctx, sizes); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) throughputAt(ctx context.Context, sizes frameSizes) error {
	offer := func(bed *bed, pps float64) (trial, error) {
		b.status.Update("%s", bed.name)
		return bed.offer(ctx, load{sizes: sizes, pps: pps, sampleShift: latencySampleShift, settle: b.Delay}, b.trial)
	}
	floods, err := interleave(b.beds, b.rounds, func(bed *bed) (trial, error) {
		t, err := offer(bed, flood)
		if err == nil && t.received == 0 {
			err = fmt.Errorf("no frame of size %s got through", sizes.name)
		}
		return t, err
	})
	if err != nil {
		return err
	}

	// Each round of the search starts from the flood of the same round.
	searches := make([]int, len(b.beds))
	sustained, err := interleave(b.beds, b.searchRounds, func(bed *bed) (trial, error) {
		i := slices.Index(b.beds, bed)
		flooded := floods[i][searches[i]]
		searches[i]++
		return search(flooded, b.searchSteps, func(pps float64) (trial, error) { return offer(bed, pps) })
	})
	if err != nil {
		return err
	}

	for i, bed := range b.beds {
		b.report.Throughput = append(b.report.Throughput, Throughput{
			Size:      sizes.name,
			Contender: bed.name,
			Peak:      b.rateOf(sizes, floods, i),
			Limit:     limitOf(floods[i], sizes.pps(b.LineRate)),
			CPU:       measure.Median(each(floods[i], func(t trial) time.Duration { return t.cpu })),
			Sustained: b.rateOf(sizes, sustained, i),
			Latency:   latencyOf(sustained[i]),
		})
	}
	return nil
}

// search returns the trial at the highest rate that loses at most maxLoss, by bisection
// below the rate that a flood delivered. It returns the zero trial if every rate loses more.
func search(flooded trial, steps int, offer func(pps float64) (trial, error)) (best trial, err error) {
	if flooded.loss() <= maxLoss {
		return flooded, nil
	}
	low, high := 0.0, flooded.delivered
	pps := 0.98 * high // If a rate just under the peak holds, one trial is enough.
	for step := 0; step < steps && pps > 0; step++ {
		t, err := offer(pps)
		switch {
		case err != nil:
			return best, err
		case t.loss() > maxLoss:
			high = pps
		case step == 0:
			return t, nil
		default:
			low = pps
			best = t
		}
		pps = (low + high) / 2
	}
	return best, nil
}

func delivered(t trial) float64 { return t.delivered }

// rateOf summarises the trials of the bed with the given index, and compares them with weir's.
func (b *bench) rateOf(sizes frameSizes, trials [][]trial, bed int) Rate {
	pps := each(trials[bed], delivered)
	mpps := each(pps, func(x float64) float64 { return x / 1e6 })
	bitRate := measure.Median(pps) * sizes.wireBits()
	rate := Rate{Mpps: spreadOf(mpps), Gbps: bitRate / 1e9, LineShare: bitRate / float64(b.LineRate)}
	if bed > 0 {
		rate.WeirRatio = ratioOf(each(trials[0], delivered), pps)
	}
	xdp := b.xdpBed()
	if xdp >= 0 && bed != xdp {
		rate.XDPRatio = ratioOf(each(trials[xdp], delivered), pps)
	}
	return rate
}

// limitOf names the bottleneck of a flood.
func limitOf(floods []trial, linePPS float64) string {
	switch {
	case measure.Median(each(floods, delivered)) >= 0.98*linePPS:
		return "line"
	case measure.Median(each(floods, trial.loss)) <= 0.01:
		return "sender"
	default:
		return "switch"
	}
}

func latencyOf(trials []trial) Percentiles {
	rounds := each(trials, func(t trial) Percentiles { return percentilesOf(each(t.arrivals, arrival.latency)) })
	return medianOf(rounds)
}
