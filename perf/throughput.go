package perf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/lab/measure"
)

const (
	// maxLoss is the loss that a sustained rate may have.
	maxLoss = 0.001
	// oneInSixteen is load.every where arrivals are only a sample for latency.
	oneInSixteen = 4
)

func (b *bench) throughput(ctx context.Context) error {
	for i, sizes := range b.sizes {
		b.status.Step("Throughput %d of %d: frame size %s", i+1, len(b.sizes), sizes.name)
		offer := func(bed *bed, pps float64) (trial, error) {
			b.status.Update("%s", bed.name)
			return bed.try(ctx, load{sizes: sizes, pps: pps, every: oneInSixteen, settle: b.Delay}, b.trial)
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
		round := map[*bed]int{}
		sustained, err := interleave(b.beds, b.searchRounds, func(bed *bed) (trial, error) {
			round[bed]++
			flooded := floods[slices.Index(b.beds, bed)][round[bed]-1]
			return search(flooded, b.searchSteps, func(pps float64) (trial, error) { return offer(bed, pps) })
		})
		if err != nil {
			return err
		}
		for i, bed := range b.beds {
			b.report.Throughput = append(b.report.Throughput, Throughput{
				Size: sizes.name, Contender: bed.name, Limit: limitOf(floods[i], sizes.pps(b.LineRate)),
				Peak: b.rateOf(sizes, floods, i), Sustained: b.rateOf(sizes, sustained, i), Latency: latencyOf(sustained[i]),
			})
		}
	}
	return nil
}

// search returns the trial at the highest rate that loses at most maxLoss, by
// bisection below what a flood delivered. It is the zero trial if none does.
func search(flooded trial, steps int, offer func(pps float64) (trial, error)) (best trial, err error) {
	if flooded.loss() <= maxLoss {
		return flooded, nil
	}
	low, high := 0.0, flooded.delivered
	for step, pps := 0, 0.98*high; step < steps && pps > 0; step, pps = step+1, (low+high)/2 {
		t, err := offer(pps)
		switch {
		case err != nil:
			return best, err
		case t.loss() > maxLoss:
			high = pps
		case step == 0:
			return t, nil
		default:
			low, best = pps, t
		}
	}
	return best, nil
}

func each[T, V any](items []T, value func(T) V) (values []V) {
	for _, item := range items {
		values = append(values, value(item))
	}
	return values
}

func delivered(t trial) float64 { return t.delivered }

func (b *bench) rateOf(sizes frameSizes, trials [][]trial, bed int) Rate {
	pps := each(trials[bed], delivered)
	bits := measure.Median(pps) * sizes.wireBits()
	rate := Rate{
		Mpps: spreadOf(each(pps, func(x float64) float64 { return x / 1e6 })),
		Gbps: bits / 1e9, LineShare: bits / float64(b.LineRate),
	}
	if bed > 0 {
		rate.WeirRatio = ratioOf(each(trials[0], delivered), pps)
	}
	return rate
}

// limitOf says what kept a flood from going faster.
func limitOf(floods []trial, line float64) string {
	switch {
	case measure.Median(each(floods, delivered)) >= 0.98*line:
		return "line"
	case measure.Median(each(floods, trial.loss)) <= 0.01:
		return "sender"
	default:
		return "switch"
	}
}

func latencyOf(trials []trial) Percentiles {
	return medianOf(each(trials, func(t trial) Percentiles { return percentilesOf(each(t.arrivals, arrival.took)) }))
}

func (a arrival) took() time.Duration { return a.received - a.sent }

// scraping compares weir's peak with and without a scrape every 100 ms.
func (b *bench) scraping(ctx context.Context) error {
	weir := b.beds[0]
	if weir.weir == nil {
		return nil
	}
	b.status.Step("Scraping metrics under load")
	scraped := *weir
	trials, err := interleave([]*bed{&scraped, weir}, 2*b.rounds, func(bed *bed) (_ trial, err error) {
		if bed == &scraped {
			ctx, stop := context.WithCancel(ctx)
			done := make(chan error)
			go func() { done <- scrape(ctx, "http://"+weir.weir.Address()+"/metrics") }()
			defer func() { stop(); err = errors.Join(err, <-done) }()
		}
		return bed.try(ctx, load{sizes: smallest, pps: flood, every: oneInSixteen}, 2*b.trial)
	})
	if err == nil {
		b.report.Scraped = ratioOf(each(trials[0], delivered), each(trials[1], delivered))
	}
	return err
}

func scrape(ctx context.Context, url string) error {
	client := &http.Client{Transport: new(http.Transport)}
	defer client.CloseIdleConnections()
	for ticks := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		response, err := client.Get(url)
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, response.Body)
		if err := errors.Join(err, response.Body.Close()); err != nil {
			return err
		}
	}
}

// tcp measures one Cubic flow. It comes last, as it takes the senders away.
func (b *bench) tcp(ctx context.Context) error {
	if b.beds[0].star == nil { // two interfaces of one host would not use the cable
		return nil
	}
	b.status.Step("One TCP flow")
	for _, bed := range b.beds {
		if err := bed.generator.Close(); err != nil {
			return err
		}
	}
	goodputs, err := interleave(b.beds, b.rounds, func(bed *bed) (float64, error) {
		b.status.Update("%s", bed.name)
		from, to := bed.star.Hosts[0], bed.star.Hosts[1]
		flow, err := traffic.StartBulk(ctx, from, to, to.IPv4, "cubic")
		if err != nil {
			return 0, err
		}
		err = job.Wait(ctx, b.trial)
		began := time.Now()
		before := flow.Received()
		err = errors.Join(err, job.Wait(ctx, 3*b.trial))
		return float64(flow.Received()-before) * 8 / time.Since(began).Seconds() / 1e9, errors.Join(err, flow.Close())
	})
	for i := range goodputs {
		result := TCP{Contender: b.beds[i].name, Gbps: spreadOf(goodputs[i])}
		if i > 0 {
			result.WeirRatio = ratioOf(goodputs[0], goodputs[i])
		}
		b.report.TCP = append(b.report.TCP, result)
	}
	return err
}
