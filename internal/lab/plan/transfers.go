package plan

import (
	"cmp"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// Transfer is one flow of a workload, or one leaf's reply to a query.
type Transfer struct {
	// Arrival counts the workload's arrivals from 1. The replies to one query share a number.
	Arrival  int
	At       time.Duration
	From, To string
	Size     int64
	// Deadline counts from At, and is 0 if there is none.
	Deadline time.Duration
	// Connection numbers the workload's connections from 0, in order of first use.
	// The transfers on one connection take turns.
	Connection int
}

// Transfers draws all of the workload's transfers, in order of time. The random numbers follow from
// the seed and the workload's name alone, so every transport and discipline meets the same traffic.
func (w *Workload) Transfers(seed int64) (all []Transfer) {
	name := fnv.New64a()
	_, _ = name.Write([]byte(w.Name)) // Writing to a hash cannot fail.
	random := rand.New(rand.NewPCG(uint64(seed), name.Sum64()))
	generate := w.pattern.generator(w, random)
	for i, a := range w.arrivals(random) {
		a.number = i + 1
		a.to = pick(w.To, random)
		all = append(all, generate(a)...)
	}
	return all
}

// arrival is a moment at which a workload sends something to one receiver.
type arrival struct {
	number int
	at     time.Duration
	to     string
	// quantile, from 0 to 1, is where the arrival lies in the workload's distribution of sizes.
	quantile float64
}

// transfer returns a transfer that belongs to the arrival.
func (a arrival) transfer(from string, size int64, deadline time.Duration) Transfer {
	return Transfer{Arrival: a.number, At: a.at, From: from, To: a.to, Size: size, Deadline: deadline}
}

// The spacings of arrivals.
const (
	poisson  = "poisson"
	balanced = "balanced"
	periodic = "periodic"
)

// arrivals draws the time and the quantile of every arrival.
func (w *Workload) arrivals(random *rand.Rand) (all []arrival) {
	if w.Spacing == balanced {
		return w.balancedArrivals(random)
	}
	for at := w.Start; ; {
		if w.Spacing == poisson {
			// A gap as long as the workload ends it, and a longer one could overflow.
			gap := random.ExpFloat64() * float64(w.Interval)
			at += time.Duration(min(gap, float64(w.Stop-w.Start)))
		} else if len(all) > 0 {
			at += w.Interval
		}
		if at >= w.Stop {
			return all
		}
		all = append(all, arrival{at: at, quantile: random.Float64()})
	}
}

// balancedArrivals draws exactly the expected number of arrivals, at uniformly random times as in a
// Poisson process. Each takes its size from a different slice of the distribution, so a short run offers its load.
func (w *Workload) balancedArrivals(random *rand.Rand) (all []arrival) {
	length := float64(w.Stop - w.Start)
	count := int(math.Round(length / float64(w.Interval)))
	for slice := range count {
		at := w.Start + time.Duration(length*random.Float64())
		quantile := (float64(slice) + random.Float64()) / float64(count)
		all = append(all, arrival{at: at, quantile: quantile})
	}
	slices.SortFunc(all, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return all
}

// withSlack lengthens a deadline by a random share, up to the workload's slack.
func (w *Workload) withSlack(deadline time.Duration, random *rand.Rand) time.Duration {
	return deadline + time.Duration(float64(deadline)*w.Slack*random.Float64())
}

func pick[T any](choices []T, random *rand.Rand) T { return choices[random.IntN(len(choices))] }
