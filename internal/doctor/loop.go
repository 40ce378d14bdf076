package doctor

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/linux/netdev"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// Loop tests two interfaces that are cabled to each other. It opens them as a switch would, and sends a frame of every
// size in each direction.
func Loop(ctx context.Context, names [2]string, options ports.Options) []Finding {
	var f findings
	var portLog strings.Builder
	var opened job.Cleanup
	l, err := openLoop(names, options, log.New(&portLog, "", 0), &opened)
	if err == nil {
		err = f.loop(ctx, l)
	}
	opened.CloseInto(&err)
	for line := range strings.Lines(portLog.String()) {
		if warning, ok := strings.CutPrefix(strings.TrimSpace(line), "warning: "); ok {
			f.add("loop", Warn, warning, "")
		}
	}
	if err != nil {
		f.add("loop", Fail, err.Error(), "")
	}
	return f.all
}

// loop is two ports and the cable between them.
type loop struct {
	pool  *packet.Pool
	ports [2]ports.Port
	// timeout is how long nothing must arrive for the probes in flight to count as lost.
	timeout time.Duration
	trials  byte // the number of trials so far, which gives each its ID
}

// openLoop opens both ports and waits for their carriers. It adds all that must be closed to opened, even if it fails.
func openLoop(names [2]string, options ports.Options, logger *log.Logger, opened *job.Cleanup) (*loop, error) {
	// Besides the frames in the ports' rings, the pool needs some for the probes in flight. A probe may take several.
	frames, frameSize := 8*window, packet.FrameSize
	var devices [2]netdev.Interface
	for i, name := range names {
		device, findErr := netdev.Find(name)
		held, framesErr := ports.FramesFor(name)
		size, sizeErr := ports.FrameSizeFor(name, options)
		if err := cmp.Or(findErr, framesErr, sizeErr); err != nil {
			return nil, err
		}
		if !device.Up {
			return nil, fmt.Errorf("interface %q is down: `ip link set %s up`", name, device.Shell())
		}
		devices[i] = device
		frames += held
		frameSize = max(frameSize, size)
	}
	if devices[0].Index == devices[1].Index {
		return nil, fmt.Errorf("%q and %q are names of one interface", names[0], names[1])
	}
	pool, err := packet.NewPoolOf(frames, frameSize)
	if err != nil {
		return nil, err
	}
	opened.Add(pool)
	l := &loop{pool: pool, timeout: time.Second}
	opener := ports.NewOpener(pool, logger)
	for i, name := range names {
		l.ports[i], err = opener.Open(name, options)
		if err != nil {
			return nil, err
		}
		opened.Add(l.ports[i])
	}
	deadline := time.Now().Add(netdev.CarrierPatience)
	for _, device := range devices {
		if !device.AwaitCarrier(deadline) {
			return nil, fmt.Errorf("interface %q has no carrier: cable it to the other", device.Name)
		}
	}
	return l, nil
}

// loop runs the trials in each direction.
func (f *findings) loop(ctx context.Context, l *loop) error {
	for from, port := range l.ports {
		to := l.ports[1-from].Info()
		f.subject = port.Info().Name
		f.ok("loop", port.Info().Describe())
		if !l.connect(ctx, from) {
			f.add("loop", Fail, fmt.Sprintf("nothing reaches %q", to.Name),
				"cable the two straight to each other; if they are, try `--xdp-mode copy`, then `--driver packet`")
			continue
		}
		full := min(port.Info().MTU, to.MTU) + packet.EthernetHeader
		f.trial("every size", to.Name, l.try(ctx, from, everySize(full)))
		f.trial("VLAN tags", to.Name, l.try(ctx, from, taggedSizes(full)))
	}
	return ctx.Err()
}

// trial reports what became of the probes that were sent to an interface.
func (f *findings) trial(check, to string, t *trial) {
	first := t.probes[0].length
	last := t.probes[len(t.probes)-1].length
	if t.whole == len(t.probes) && t.damaged+t.repeated == 0 {
		f.ok(check, fmt.Sprintf("all %d frames of %d to %d bytes reached %q whole", t.whole, first, last, to))
		return
	}
	detail := fmt.Sprintf("%d of %d frames reached %q whole", t.whole, len(t.probes), to)
	if t.whole < len(t.probes) {
		detail += ", but not those of " + t.lostSizes() + " bytes"
	}
	if t.damaged > 0 {
		detail += fmt.Sprintf("; %d came cut or changed", t.damaged)
	}
	if t.repeated > 0 {
		detail += fmt.Sprintf("; %d came twice", t.repeated)
	}
	f.add(check, Fail, detail,
		"try `--xdp-mode copy`, `--xdp-mode generic` and `--driver packet`, and run weir with the first that passes")
}
