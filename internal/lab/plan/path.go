package plan

import (
	"math"
	"slices"
	"time"

	"github.com/weir-switch/weir/dataplane"
)

// Every transport's bytes are weighed as TCP's are: so many in a packet, with this much of headers.
const tcpPayload, tcpHeaders = 1448, 66

// Path is the ports by which a packet leaves on its way, as they are set at the start.
type Path []Hop

// Hop is one of them.
type Hop struct {
	Name string
	dataplane.PortConfig
}

// Path returns the way from one host to another.
func (c Case) Path(from, to string) Path { return c.pathFrom(c.SwitchOf(from), "", to) }

// SteadyPath is Path, or nil if a link on it changes during the run.
func (c Case) SteadyPath(from, to string) Path {
	path := c.Path(from, to)
	for _, hop := range path {
		if hop.Profile != nil || slices.ContainsFunc(c.Changes, func(c Change) bool { return c.Port == hop.Name && (len(c.Keys) > 1 || c.Keys["qdisc"] == "") }) {
			return nil
		}
	}
	return path
}

// pathFrom searches from a switch, without going back by the port that it came in at.
func (c Case) pathFrom(sw int, in, to string) Path {
	config := c.Switches[sw].Config
	hop := func(name string) Path { return Path{{name, config.Engine().Ports[slices.Index(config.Ports(), name)]}} }
	if c.SwitchOf(to) == sw {
		return hop(to)
	}
	for _, link := range c.Links {
		for end, port := range link {
			far := link[1-end]
			if c.SwitchOf(port) == sw && port != in {
				rest := c.pathFrom(c.SwitchOf(far), far, to)
				if rest != nil {
					return append(hop(port), rest...)
				}
			}
		}
	}
	return nil
}

// Rate is that of its slowest link, or 0 if none has one.
func (p Path) Rate() (slowest int64) {
	for _, hop := range p {
		rate := hop.Link().Rate
		if rate != 0 && (slowest == 0 || rate < slowest) {
			slowest = rate
		}
	}
	return slowest
}

// sending is the seconds for which some packets hold the link.
func (h Hop) sending(payload, packets float64) float64 {
	if h.Link().Rate == 0 {
		return 0
	}
	return 8 * (payload + packets*float64(tcpHeaders+h.Overhead)) / float64(h.Link().Rate)
}

// Ideal is the time that a flow takes alone, if it starts at full speed: all of
// it on the slowest link, one packet on each other, and the delays.
func (p Path) Ideal(size int64) (ideal time.Duration) {
	var onePacket, rest float64
	for _, hop := range p {
		one := hop.sending(float64(min(size, tcpPayload)), 1)
		onePacket = onePacket + one
		rest = max(rest, hop.sending(float64(size), math.Ceil(float64(size)/tcpPayload))-one)
		ideal += hop.Delay
	}
	return ideal + time.Duration(math.Round((onePacket+rest)*1e9))
}

// Load is the seconds for which so many bytes, in full packets, hold each port's link.
func (p Path) Load(bytes float64, into map[string]float64) {
	for _, hop := range p {
		into[hop.Name] += hop.sending(bytes, bytes/tcpPayload)
	}
}

// RTT is that of a full packet and its acknowledgement between idle hosts. It is
// taken as 200 µs at least, which the hosts and the switch need themselves.
func (c Case) RTT(from, to string) time.Duration {
	return max(c.Path(from, to).Ideal(tcpPayload)+c.Path(to, from).Ideal(0), 200*time.Microsecond)
}
