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
	// Arrival counts the workload's arrivals from 1. The replies to a query share it.
	Arrival  int
	At       time.Duration
	From, To string
	Size     int64
	Deadline time.Duration // from At, or 0
	// Connection counts from 0, in order of first use. Transfers on one go in turn.
	Connection int
}

// sources is the hosts that can send to one.
func (w *Workload) sources(to string) []string {
	return slices.DeleteFunc(slices.Clone(w.From), func(from string) bool { return from == to })
}

// arrival is a time, and where its size lies in the distribution.
type arrival struct {
	at    time.Duration
	share float64
}

func (w *Workload) arrivals(random *rand.Rand) (all []arrival) {
	length := float64(w.Stop - w.Start)
	if w.Spacing == balanced {
		// Poisson arrivals of a known number lie evenly at random. Each takes its size from another slice of the distribution.
		n := int(math.Round(length / float64(w.Interval)))
		for i := range n {
			all = append(all, arrival{w.Start + time.Duration(length*random.Float64()), (float64(i) + random.Float64()) / float64(n)})
		}
		slices.SortFunc(all, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
		return all
	}
	for at := w.Start; ; {
		if w.Spacing == poisson {
			at += time.Duration(min(random.ExpFloat64()*float64(w.Interval), length))
		} else if all != nil {
			at += w.Interval
		}
		if at >= w.Stop {
			return all
		}
		all = append(all, arrival{at, random.Float64()})
	}
}

// Transfers draws them all, in order of time. They follow from the seed and the
// workload's name, so every transport and discipline meets the same.
func (w *Workload) Transfers(seed int64) (all []Transfer) {
	name := fnv.New64a()
	_, _ = name.Write([]byte(w.Name)) // a hash takes everything
	random := rand.New(rand.NewPCG(uint64(seed), name.Sum64()))
	stretch := func(deadline time.Duration) time.Duration {
		return deadline + time.Duration(float64(deadline)*w.Slack*random.Float64())
	}
	kept := keptConnections{pools: map[leafOf][]int{}}
	for i, a := range w.arrivals(random) {
		to := w.To[random.IntN(len(w.To))]
		from := w.sources(to)
		if w.Kind == Arrivals {
			all = append(all, Transfer{i + 1, a.at, from[random.IntN(len(from))], to, w.Sizes.Quantile(a.share), stretch(w.Deadline), i})
			continue
		}
		// The leaves start in another order each time, as the first has an advantage.
		for _, leaf := range random.Perm(w.Leaves) {
			key := leafOf{to, int(a.share * float64(len(w.Replies))), leaf}
			reply := w.Replies[key.kind]
			if w.PerLeaf {
				reply = w.Replies[random.IntN(len(w.Replies))]
				key.kind = 0
			}
			deadline := stretch(reply.Deadline)
			all = append(all, Transfer{i + 1, a.at, from[leaf%len(from)], to, reply.Size, deadline, kept.take(key, a.at, max(deadline, w.Hold))})
		}
	}
	return all
}

// keptConnections gives each leaf a pool to each root for each kind of query, as a service would have.
type keptConnections struct {
	pools map[leafOf][]int
	free  []time.Duration // from when, by connection
}

type leafOf struct {
	root       string
	kind, leaf int
}

// take returns the first of a leaf's connections that should be free at a time, or a new one.
func (k *keptConnections) take(leaf leafOf, at, hold time.Duration) int {
	for _, connection := range k.pools[leaf] {
		if k.free[connection] <= at {
			k.free[connection] = at + hold
			return connection
		}
	}
	k.pools[leaf], k.free = append(k.pools[leaf], len(k.free)), append(k.free, at+hold)
	return len(k.free) - 1
}
