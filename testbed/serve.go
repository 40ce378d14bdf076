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
		// An error is not fatal, because the user may have set the link to drop everything, and may undo that.
		if err := d.followDiscipline(ctx, logger); err != nil && !errors.Is(err, ctx.Err()) {
			logger.Printf("warning: %v", err)
		}
	}
	return nil
}

// followDiscipline gives the flows the congestion control that suits the current discipline.
func (d *demo) followDiscipline(ctx context.Context, logger *log.Logger) error {
	name, inKernel := d.congestionFor(d.engine.Stats().Ports[0].Qdisc)
	if inKernel != d.path.Sender {
		logger.Printf("the flows start again, with %s", name)
	}
	return d.useCongestion(ctx, inKernel)
}
