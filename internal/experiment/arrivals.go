package experiment

import (
	"hash/fnv"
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

// Transfers draws them all, in order of time. They follow from the seed and the
// workload's name, so every transport and discipline meets the same.
func (w *Workload) Transfers(seed int64) (all []Transfer) {
	name := fnv.New64a()
	_, _ = name.Write([]byte(w.Name)) // a hash takes everything
	random := rand.New(rand.NewPCG(uint64(seed), name.Sum64()))
	stretch := func(deadline time.Duration) time.Duration {
		return deadline + time.Duration(float64(deadline)*w.Slack*random.Float64())
	}
	// Each leaf keeps a connection to each root for each kind of query, as a service would.
	type tree struct {
		root       string
		kind, leaf int
	}
	kept := map[tree]int{}
	for arrival, at := 1, w.Start; ; arrival++ {
		if !w.Periodic {
			at += time.Duration(min(random.ExpFloat64()*float64(w.Interval), float64(w.Stop)))
		} else if arrival > 1 {
			at += w.Interval
		}
		if at >= w.Stop {
			return all
		}
		to := w.To[random.IntN(len(w.To))]
		from := w.sources(to)
		if w.Kind == Arrivals {
			all = append(all, Transfer{arrival, at, from[random.IntN(len(from))], to, w.Sizes.Quantile(random.Float64()), stretch(w.Deadline), len(all)})
			continue
		}
		kind := random.IntN(len(w.Replies))
		// The leaves start in another order each time, as the first has an advantage.
		for _, leaf := range random.Perm(w.Leaves) {
			reply, key := w.Replies[kind], tree{to, kind, leaf}
			if w.PerLeaf {
				reply, key.kind = w.Replies[random.IntN(len(w.Replies))], 0
			}
			if _, known := kept[key]; !known {
				kept[key] = len(kept)
			}
			all = append(all, Transfer{arrival, at, from[leaf%len(from)], to, reply.Size, stretch(reply.Deadline), kept[key]})
		}
	}
}
