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
	"github.com/weir-switch/weir/ports"
)

const (
	// logAgainAfter keeps a lasting trouble from flooding the log.
	logAgainAfter = 10 * time.Second
	// troubledFor is how long the statistics say "troubled" after an incident.
	troubledFor = 5 * time.Second
)

// monitor notices when the switch itself has affected the traffic, and says so in the statistics and the log.
type monitor struct {
	mutex    sync.Mutex
	watchers []troubleWatcher // one for each of troubles
	// speedWarnings has each port's warning about its device's speed, as last logged.
	speedWarnings [config.MaxPorts]string

	// speeds has the speed of each card's own link in bit/s, or 0 if it is unknown. The mutex does not guard it.
	speeds [config.MaxPorts]atomic.Int64
	// autoXDPVeth is set, before the switch starts, for each veth on which `driver: auto` has meant XDP.
	autoXDPVeth [config.MaxPorts]bool
}

// troubleWatcher follows one trouble on every port.
type troubleWatcher struct {
	trouble
	baseline  dataplane.Stats // the reading at which the trouble was last measured
	incidents []incident      // by port
}

// incident sums up one trouble of one port. Its times are on the switch's clock.
type incident struct {
	total, unlogged      uint64
	lastSeen, lastLogged time.Duration
	everLogged           bool
}

// read returns the statistics with their warnings, and logs the warnings that are new. A final reading measures and
// logs whatever is left, however little time has passed.
func (m *monitor) read(engine *dataplane.Switch, log *log.Logger, final bool) dataplane.Stats {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	stats := engine.Stats()
	if m.watchers == nil {
		m.watchers = newTroubleWatchers(len(stats.Ports))
	}
	for i := range m.watchers {
		watcher := &m.watchers[i]
		watcher.update(stats, final)
		watcher.report(&stats, log, final)
	}
	m.checkSpeeds(&stats, log)
	stats.Ports = slices.Clone(stats.Ports) // the watchers keep the original, and the caller may write to this
	return stats
}

func newTroubleWatchers(ports int) []troubleWatcher {
	atStart := dataplane.Stats{Ports: make([]dataplane.PortStats, ports)}
	var watchers []troubleWatcher
	for _, t := range troubles {
		watchers = append(watchers, troubleWatcher{trouble: t, baseline: atStart, incidents: make([]incident, ports)})
	}
	return watchers
}

// update adds what has happened since the baseline, once the trouble's window has passed.
func (w *troubleWatcher) update(stats dataplane.Stats, final bool) {
	if !final && stats.Uptime-w.baseline.Uptime < w.window {
		return
	}
	for i, port := range stats.Ports {
		amount := w.measure(w.baseline.Ports[i], port)
		if amount > 0 {
			incident := &w.incidents[i]
			incident.total += amount
			incident.unlogged += amount
			incident.lastSeen = stats.Uptime
		}
	}
	w.baseline = stats
}

// report adds a warning for each port that has ever had the trouble, and logs those that are due.
func (w *troubleWatcher) report(stats *dataplane.Stats, log *log.Logger, final bool) {
	for i := range w.incidents {
		incident := &w.incidents[i]
		if incident.total == 0 {
			continue
		}
		name := stats.Ports[i].Name
		mayRepeat := !w.logOnce && (final || stats.Uptime-incident.lastLogged >= logAgainAfter)
		if incident.unlogged > 0 && (!incident.everLogged || mayRepeat) {
			log.Printf("warning: %s", w.warning(name, incident.unlogged))
			incident.unlogged = 0
			incident.lastLogged = stats.Uptime
			incident.everLogged = true
		}

		age := stats.Uptime - incident.lastSeen
		warning := fmt.Sprintf("%s (last seen %s ago)", w.warning(name, incident.total), age.Round(time.Second))
		stats.Warnings = append(stats.Warnings, warning)
		if age < troubledFor {
			stats.Troubled = true
		}
	}
}

func (t trouble) warning(port string, amount uint64) string {
	return fmt.Sprintf("port %q "+t.format, port, amount)
}

// checkSpeeds warns of a rate that the device cannot reach, before any packet has had to wait for it.
func (m *monitor) checkSpeeds(stats *dataplane.Stats, log *log.Logger) {
	for i, port := range stats.Ports {
		warning := m.speedWarning(i, port)
		if warning != "" {
			stats.Warnings = append(stats.Warnings, warning)
		}
		if warning != "" && warning != m.speedWarnings[i] {
			log.Printf("warning: %s", warning)
		}
		m.speedWarnings[i] = warning
	}
}

func (m *monitor) speedWarning(index int, port dataplane.PortStats) string {
	speed := m.speeds[index].Load()
	switch {
	case m.autoXDPVeth[index] && port.Driver == ports.XDP:
		return outgrownDriverWarning(port)
	case speed == 0 || port.Rate <= speed:
		return ""
	default:
		return fmt.Sprintf("port %q has a rate of %s, and its card's link runs at %s: the card is the bottleneck",
			port.Name, notation.FormatRate(port.Rate), notation.FormatRate(speed))
	}
}

// stats returns the statistics as the API shows them.
func (s *Server) stats() dataplane.Stats {
	stats := s.monitor.read(s.engine, s.log, false)
	for i := range stats.Ports {
		stats.Ports[i].CaptureMissed = s.captures[i].missed()
	}
	return stats
}

// watch reads the statistics every second and when the server closes, so that troubles are logged without a client.
func (s *Server) watch() {
	s.goUntilClosed(func(closing <-chan struct{}) {
		ticks := time.Tick(time.Second)
		for {
			select {
			case <-closing:
				s.monitor.read(s.engine, s.log, true)
				return
			case <-ticks:
				s.stats()
			}
		}
	})
}
