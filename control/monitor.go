package control

import (
	"fmt"
	"log"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/notation"
)

const (
	// logAgainAfter keeps a lasting trouble from flooding the log.
	logAgainAfter = 10 * time.Second
	// troubledFor is how long after an incident the switch counts as troubled.
	troubledFor = 5 * time.Second
	// lateWindow is the least time over which lateness is judged, so that the verdict does not depend on how often it is read.
	lateWindow = 900 * time.Millisecond
)

// troubles are the ways in which a port can fail to be the link it was set to.
var troubles = []struct {
	// grew returns how much it happened between two readings.
	grew   func(before, now dataplane.PortStats) uint64
	text   string
	once   bool // in the log
	window time.Duration
}{
	{dropsGrew("rx_ring"), "could not keep up, and missed %d arrivals: results from that time are not valid", false, 0},
	{lateGrew, "could not keep up, and sent %d packets over 1 ms late: results from that time are not valid", false, lateWindow},
	{skippedGrew, "stood still for so long that its link lost %d ms of sending time: results from that time are not valid", false, 0},
	{rxStallGrew, "could not keep up, and left its arrivals unread for up to %d ms: " +
		"results from that time are not valid", false, 0},
	{starvedGrew, "could not keep up, and its card found no buffer to receive into %d times: " +
		"arrivals may be lost uncounted, and results from that time are not valid", false, 0},
	{stallGrew, "lost %d ms of sending time to a device that is slower than its rate: " +
		"results from that time are not valid", false, lateWindow},
	{dropsGrew("pool"), "dropped %d packets for want of frames: start with a larger `frames`", false, 0},
	{dropsGrew("tx_device"), "had %d packets refused by its device, which may be down or have no carrier", false, 0},
	{dropsGrew("mtu"), "dropped %d frames that were too long for its MTU: give all ports and hosts the same", true, 0},
}

func dropsGrew(cause string) func(before, now dataplane.PortStats) uint64 {
	return func(before, now dataplane.PortStats) uint64 { return now.Drops[cause] - before.Drops[cause] }
}

// lateGrew lets one packet in a hundred pass, as any scheduler causes a few.
func lateGrew(before, now dataplane.PortStats) uint64 {
	sent := now.Late.Count - before.Late.Count
	late := now.LatePackets - before.LatePackets
	if late > max(sent/100, 10) {
		return late
	}
	return 0
}

func skippedGrew(before, now dataplane.PortStats) uint64 {
	return uint64(now.Skipped.Milliseconds() - before.Skipped.Milliseconds())
}

func rxStallGrew(before, now dataplane.PortStats) uint64 {
	return uint64(now.RxStall.Milliseconds() - before.RxStall.Milliseconds())
}

func starvedGrew(before, now dataplane.PortStats) uint64 { return now.RxStarved - before.RxStarved }

// stallGrew lets about half a percent of a window pass, as a burst can fill any card's ring for a moment.
func stallGrew(before, now dataplane.PortStats) uint64 {
	stall := now.DeviceStall - before.DeviceStall
	if stall >= 5*time.Millisecond {
		return uint64(stall.Milliseconds())
	}
	return 0
}

// monitor notices when the switch itself has affected the traffic, and says so.
type monitor struct {
	mutex     sync.Mutex
	last      []dataplane.Stats    // by trouble, as of when it was last judged
	incidents map[[2]int]*incident // by port and trouble

	// speeds has the rate of each card's own link in bit/s, or 0. It is written without the mutex.
	speeds [config.MaxPorts]atomic.Int64
	// tooFast has the warning of each port whose rate is over that speed, as last logged.
	tooFast [config.MaxPorts]string
}

type incident struct {
	total, unlogged uint64
	seen, logged    time.Duration // by the switch's uptime
}

// read returns the statistics with their warnings, and logs those that are new. The last reading judges all that is left.
func (m *monitor) read(engine *dataplane.Switch, log *log.Logger, final bool) dataplane.Stats {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	stats := engine.Stats()
	if m.last == nil {
		m.last = slices.Repeat([]dataplane.Stats{{Ports: make([]dataplane.PortStats, len(stats.Ports))}}, len(troubles))
		m.incidents = map[[2]int]*incident{}
	}
	for kind, trouble := range troubles {
		last := m.last[kind]
		due := final || stats.Uptime-last.Uptime >= trouble.window
		if due {
			m.last[kind] = stats
		}
		for port, now := range stats.Ports {
			key := [2]int{port, kind}
			n := trouble.grew(last.Ports[port], now)
			if due && n > 0 {
				if m.incidents[key] == nil {
					m.incidents[key] = &incident{logged: -logAgainAfter}
				}
				i := m.incidents[key]
				i.total = i.total + n
				i.unlogged = i.unlogged + n
				i.seen = stats.Uptime
			}
			i := m.incidents[key]
			if i == nil {
				continue
			}
			text := "port %q " + trouble.text
			if i.unlogged > 0 && (final || stats.Uptime-i.logged >= logAgainAfter) && (!trouble.once || i.logged < 0) {
				log.Printf("warning: "+text, now.Name, i.unlogged)
				i.unlogged, i.logged = 0, stats.Uptime
			}
			stats.Warnings = append(stats.Warnings, fmt.Sprintf(text+" (last seen %s ago)", now.Name, i.total, (stats.Uptime-i.seen).Round(time.Second)))
			stats.Troubled = stats.Troubled || stats.Uptime-i.seen < troubledFor
		}
	}
	m.checkSpeeds(&stats, log)
	stats.Ports = slices.Clone(stats.Ports) // the caller may write to it
	return stats
}

// checkSpeeds warns of a rate that the card cannot reach, before any packet has had to wait for it.
func (m *monitor) checkSpeeds(stats *dataplane.Stats, log *log.Logger) {
	for i, port := range stats.Ports {
		warning := ""
		speed := m.speeds[i].Load()
		if speed != 0 && port.Rate > speed {
			warning = fmt.Sprintf("port %q has a rate of %s, and its card's link runs at %s: the card is the bottleneck",
				port.Name, notation.FormatRate(port.Rate), notation.FormatRate(speed))
			stats.Warnings = append(stats.Warnings, warning)
			if warning != m.tooFast[i] {
				log.Printf("warning: %s", warning)
			}
		}
		m.tooFast[i] = warning
	}
}

func (s *Server) stats() dataplane.Stats {
	stats := s.monitor.read(s.engine, s.log, false)
	for i := range stats.Ports {
		stats.Ports[i].CaptureMissed = s.captures[i].missed()
	}
	return stats
}

// watch reads the statistics every second, and once more when the server closes.
func (s *Server) watch() {
	stop := make(chan struct{})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for ticks := time.Tick(time.Second); ; {
			select {
			case <-stop:
				s.monitor.read(s.engine, s.log, true)
				return
			case <-ticks:
				s.stats()
			}
		}
	}()
	s.opened.AddFunc(func() error { close(stop); <-done; return nil })
}
