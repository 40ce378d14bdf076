package live

import (
	"slices"
	"sync"

	"github.com/weir-switch/weir/internal/lab/run"
	"github.com/weir-switch/weir/packet"
)

// rateRequests counts a workload's D3 rate requests, and the priority inversions among them, as table 1 of
// the D²TCP paper does. An inversion is a request that is denied while one with a later deadline is being met.
type rateRequests struct {
	mutex   sync.Mutex
	sending map[*connection]*requester
}

// requester is a transfer that is being sent.
type requester struct {
	*run.Transfer
	// satisfied says that its latest request was for a deadline, and was granted in full.
	satisfied bool
}

func (r *rateRequests) begin(c *connection, transfer *run.Transfer) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.sending == nil {
		r.sending = map[*connection]*requester{}
	}
	r.sending[c] = &requester{Transfer: transfer}
}

func (r *rateRequests) end(c *connection) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	delete(r.sending, c)
}

// count takes note of the answer to a request on a connection.
func (r *rateRequests) count(c *connection, answer packet.RateHeader) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	asker, sending := r.sending[c]
	if !sending {
		return
	}
	asker.satisfied = false
	if answer.Desired == 0 || answer.Hops == 0 {
		return
	}
	asker.Requests++
	asker.satisfied = slices.Min(answer.Granted()) >= packet.RateUnit*int64(answer.Desired)
	if !asker.satisfied && r.laterDeadlineIsMet(asker) {
		asker.Inverted++
	}
}

// laterDeadlineIsMet looks only at transfers to the same host, as those share the bottleneck.
func (r *rateRequests) laterDeadlineIsMet(denied *requester) bool {
	for _, other := range r.sending {
		isLater := other.Started+other.Deadline > denied.Started+denied.Deadline
		if other.satisfied && other.To == denied.To && isLater {
			return true
		}
	}
	return false
}
