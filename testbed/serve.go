package testbed

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log"
	"time"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/job"
)

// ServeDemo keeps the demo's traffic running until ctx ends, with the switch's API and web page
// on the options' listener, which is required. It calls ready once traffic flows.
func ServeDemo(ctx context.Context, options control.Options, ready func()) (err error) {
	if options.Listener == nil {
		return errors.New("the demo needs a listener to serve on")
	}
	d := new(demo)
	logger := cmp.Or(options.Log, log.New(io.Discard, "", 0))
	defer d.opened.CloseInto(&err)
	if err := d.start(ctx, options); err != nil {
		return err
	}
	ready()
	for job.Wait(ctx, 100*time.Millisecond) == nil {
		// The user may have made the link one that nothing crosses, and may mend it again.
		if err := d.follow(ctx, logger); err != nil && !errors.Is(err, ctx.Err()) {
			logger.Printf("warning: %v", err)
		}
	}
	return nil
}

// follow gives the flows the congestion control that the discipline is made for.
func (d *demo) follow(ctx context.Context, logger *log.Logger) error {
	name, inKernel := d.congestionFor(d.engine.Stats().Ports[0].Qdisc)
	if inKernel != d.path.Sender {
		logger.Printf("the flows start again, with %s", name)
	}
	return d.send(ctx, inKernel)
}
