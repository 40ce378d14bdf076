package config

import (
	"fmt"
	"slices"
	"sort"

	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// Warnings lists what is valid but may not be what the user wants.
func (c Config) Warnings() []string {
	warnings := slices.Clone(c.inputWarnings)
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }

	needed := c.neededFrames()
	if needed > c.poolFrames() {
		warn("these rates, delays and buffer need %d frames and the pool has %d, "+
			"so packets may be dropped: start with `frames: %[1]d`", needed, c.poolFrames())
	}
	if c.Threads > len(c.Ports) && len(c.Ports) > 0 {
		warn("%d threads are more than the %d ports, so the switch will not start without further ports",
			c.Threads, len(c.Ports))
	}
	for _, p := range c.Ports {
		if p.Jitter > p.Delay {
			warn("port %q has more jitter than delay, so many packets get the least delay, 0", p.Name)
		}
		qdisc := p.resolvedQdisc()
		for _, warning := range qdisc.Warnings() {
			warn("port %q: %s", p.Name, warning)
		}
		warning := c.bufferWarning(qdisc)
		if warning != "" {
			warn("port %q %s", p.Name, warning)
		}
	}
	return warnings
}

// bufferWarning says how a port's share of the buffer is too small for its discipline, or returns "".
func (c Config) bufferWarning(qdisc queues.Settings) string {
	share := c.Buffer.Share(len(c.Ports))
	holds := fmt.Sprintf("can hold %s of the buffer", notation.FormatSize(int64(share)))
	// The dynamic threshold depends on what was free before an arrival, so the first packet may exceed the share.
	room := share
	if c.Buffer.Policy == queues.Dynamic {
		room = int(float64(c.Buffer.Size) * min(c.Buffer.Alpha, 1))
	}
	if room < fullFrame {
		return holds + ", so it drops every full frame: raise buffer.size"
	}
	param := qdisc.OutOfReach(share)
	if param != "" {
		return fmt.Sprintf("%s, so its queue cannot reach its discipline's %s: raise buffer.size", holds, param)
	}
	limit, needs := qdisc.CutLimit(share)
	if limit != "" {
		return fmt.Sprintf("%s, or %d full frames, which is less than its discipline's %s: %s",
			holds, share/fullFrame, limit, c.adviseBuffer(needs))
	}
	return ""
}

// adviseBuffer names the smallest buffer, in whole MiB, that gives each port a share of that many bytes.
func (c Config) adviseBuffer(share int) string {
	const mebibyte, maxMebibytes = 1 << 20, 4 << 10
	buffer := c.Buffer
	size := sort.Search(maxMebibytes+1, func(size int) bool {
		buffer.Size = size * mebibyte
		return buffer.Share(len(c.Ports)) >= share
	})
	if size > maxMebibytes {
		return "no buffer.size is large enough, so lower the limit"
	}
	return fmt.Sprintf("raise buffer.size to %dMiB", size)
}
