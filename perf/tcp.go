package perf

import (
	"context"
	"errors"
	"time"

	"github.com/weir-switch/weir/internal/hosts/traffic"
	"github.com/weir-switch/weir/internal/job"
)

// tcp measures the goodput of one Cubic flow. It closes the generators, because TCP needs their interfaces.
func (b *bench) tcp(ctx context.Context) error {
	if b.beds[0].star == nil {
		return nil // TCP between two interfaces of one host would not cross the cable.
	}
	b.status.Step("One TCP flow")
	for _, bed := range b.beds {
		if err := bed.generator.Close(); err != nil {
			return err
		}
	}
	goodputs, err := interleave(b.beds, b.rounds, func(bed *bed) (float64, error) { return b.goodput(ctx, bed) })
	if err != nil {
		return err
	}
	for i, bed := range b.beds {
		result := TCP{Contender: bed.name, Gbps: spreadOf(goodputs[i])}
		if i > 0 {
			result.WeirRatio = ratioOf(goodputs[0], goodputs[i])
		}
		b.report.TCP = append(b.report.TCP, result)
	}
	return nil
}

// goodput runs one flow, and measures it after a warm-up.
func (b *bench) goodput(ctx context.Context, bed *bed) (gbps float64, err error) {
	b.status.Update("%s", bed.name)
	from, to := bed.star.Hosts[0], bed.star.Hosts[1]
	flow, err := traffic.StartBulk(ctx, from, to, to.IPv4, "cubic")
	if err != nil {
		return 0, err
	}
	warmUpErr := job.Wait(ctx, b.trial)
	began := time.Now()
	before := flow.Received()
	err = job.Wait(ctx, 3*b.trial)
	bits := 8 * float64(flow.Received()-before)
	gbps = bits / time.Since(began).Seconds() / 1e9
	return gbps, errors.Join(warmUpErr, err, flow.Close())
}
