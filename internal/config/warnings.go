package control

import (
	"fmt"
	"slices"
	"sort"

	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// Warnings lists what is valid but may not be what the user wants.
func (c Config) Warnings() []string {
	warnings := slices.Clone(c.warnings)
	needed := c.neededFrames()
	if needed > c.poolFrames() {
		warnings = append(warnings, fmt.Sprintf(
			"these rates, delays and buffer need %d frames and the pool has %d, so packets may be dropped: start with `frames: %[1]d`",
			needed, c.poolFrames()))
	}
	for _, p := range c.ports {
		qdisc, _ := p.qdisc() // the decoder resolved it
		if p.Jitter > p.Delay {
			warnings = append(warnings, fmt.Sprintf("port %q has more jitter than delay, so many packets get the least delay, 0", p.name))
		}
		for _, warning := range qdisc.Warnings() {
			warnings = append(warnings, fmt.Sprintf("port %q: %s", p.name, warning))
		}
		if warning := c.bufferWarning(qdisc); warning != "" {
			warnings = append(warnings, fmt.Sprintf("port %q %s", p.name, warning))
		}
	}
	return warnings
}

// bufferWarning says how a port's share of the buffer gets in the way of its discipline, if it does.
func (c Config) bufferWarning(qdisc queues.Settings) string {
	share := c.buffer.Share(len(c.ports))
	holds := fmt.Sprintf("can hold %s of the buffer", notation.FormatSize(int64(share)))
	// The dynamic threshold follows from what was free before an arrival, so a first one finds more room.
	room := share
	if c.buffer.Policy == queues.Dynamic {
		room = int(float64(c.buffer.Size) * min(c.buffer.Alpha, 1))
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

// adviseBuffer names the least whole number of MiB of which a port's share is that many bytes.
func (c Config) adviseBuffer(share int) string {
	const mebibyte, most = 1 << 20, 4 << 10
	buffer := c.buffer
	size := sort.Search(most+1, func(size int) bool {
		buffer.Size = size * mebibyte
		return buffer.Share(len(c.ports)) >= share
	})
	if size > most {
		return "no buffer.size is large enough, so lower the limit"
	}
	return fmt.Sprintf("raise buffer.size to %dMiB", size)
}
