package perf

import (
	"slices"
	"time"

	"github.com/weir-switch/weir/internal/lab/measure"
)

// Report is all that a run measured.
type Report struct {
	Kernel     string      `json:"kernel"`
	Cores      int         `json:"cores"`
	LineRate   int64       `json:"line_rate_bps"`
	Rounds     int         `json:"rounds"`
	Contenders []Contender `json:"contenders"`

	Throughput []Throughput `json:"throughput,omitempty"`
	TCP        []TCP        `json:"tcp,omitempty"`
	Timing     []Timing     `json:"timing,omitempty"`
	Delay      *Delay       `json:"delay,omitempty"`
	// Scraped is weir's peak rate while its metrics are read ten times a second, divided by its peak rate otherwise.
	Scraped *Spread `json:"scraped_ratio,omitempty"`
}

// Contender is a switch that the run tried to measure.
type Contender struct {
	Name  string `json:"name"`
	Setup string `json:"setup"`
	// Absent, if not empty, says why it could not be measured.
	Absent string `json:"absent,omitempty"`
}

// Throughput is one contender's result at one frame size.
type Throughput struct {
	Size      string `json:"size"` // with FCS
	Contender string `json:"contender"`
	// Peak is the rate delivered under a flood. Limit names
	// the bottleneck of that rate: "switch", "sender" or "line".
	Peak  Rate   `json:"peak"`
	Limit string `json:"limit"`
	// CPU is the time that all the machine's CPUs together were in use under the flood, for each packet delivered.
	// It includes the sender and the receiver, which are the same for every contender, and any time spent spinning.
	CPU time.Duration `json:"cpu_ns_per_packet"`
	// Sustained is the highest rate with at most 0.1% loss, and Latency is measured at that rate.
	Sustained Rate        `json:"sustained"`
	Latency   Percentiles `json:"latency_ns"`
}

// Rate is a delivered rate. Its bits are those on a wire, with preamble and gap.
type Rate struct {
	Mpps      Spread  `json:"mpps"`
	Gbps      float64 `json:"gbps"`
	LineShare float64 `json:"line_share"`
	// WeirRatio is weir's rate divided by this one, taken within each round.
	WeirRatio *Spread `json:"weir_ratio,omitempty"`
	// XDPRatio is the same for the contender weir-xdp.
	XDPRatio *Spread `json:"xdp_ratio,omitempty"`
}

// TCP is the goodput of one flow.
type TCP struct {
	Contender string  `json:"contender"`
	Gbps      Spread  `json:"gbps"`
	WeirRatio *Spread `json:"weir_ratio,omitempty"`
}

// Timing says how closely a flooded link matches a wire of the configured rate.
type Timing struct {
	Rate      int64  `json:"rate_bps"`
	Size      string `json:"size"`
	Contender string `json:"contender"`
	// BurstBytes is the smallest token bucket that was found to hold the rate.
	BurstBytes int `json:"burst_bytes,omitempty"`
	// Delivered is the delivered rate divided by the configured one.
	Delivered Spread `json:"delivered_ratio"`
	// GapError is the absolute difference between the time from one frame to the next and that time on a wire.
	GapError Percentiles `json:"gap_error_ns"`
}

// Delay is the time from host to host, less the configured delay and serialisation.
type Delay struct {
	Delay time.Duration `json:"delay_ns"`
	Least time.Duration `json:"least_error_ns"`
	Error Percentiles   `json:"error_ns"`
}

// Spread summarises the rounds of one measurement.
type Spread struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

// Percentiles summarises times.
type Percentiles struct {
	P50  time.Duration `json:"p50"`
	P99  time.Duration `json:"p99"`
	P999 time.Duration `json:"p99.9"`
}

func spreadOf(values []float64) Spread {
	return Spread{measure.Median(values), slices.Min(values), slices.Max(values)}
}

// ratioOf divides ours by theirs round by round. It returns nil if theirs is 0 in every round.
func ratioOf(ours, theirs []float64) *Spread {
	var ratios []float64
	for i := range theirs {
		if theirs[i] > 0 {
			ratios = append(ratios, ours[i]/theirs[i])
		}
	}
	if len(ratios) == 0 {
		return nil
	}
	return new(spreadOf(ratios))
}

func percentilesOf(times []time.Duration) Percentiles {
	slices.Sort(times) // Each quantile below sorts a copy, which is fast once the times are in order.
	return Percentiles{measure.Median(times), measure.Quantile(times, 0.99), measure.Quantile(times, 0.999)}
}

// medianOf takes each percentile's median over the rounds.
func medianOf(rounds []Percentiles) Percentiles {
	var p50, p99, p999 []time.Duration
	for _, p := range rounds {
		p50 = append(p50, p.P50)
		p99 = append(p99, p.P99)
		p999 = append(p999, p.P999)
	}
	return Percentiles{measure.Median(p50), measure.Median(p99), measure.Median(p999)}
}
