package cc_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/rig"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

type counter struct{ atomic.Int64 }

func (c *counter) Write(data []byte) (int, error) {
	c.Add(int64(len(data)))
	return len(data), nil
}

// flood sends until the connection is closed, and counts what arrives.
func (c connection) flood(received *counter) {
	go func() { _, _ = io.Copy(received, c.receiver) }()
	go func() {
		for data, err := make([]byte, 64<<10), error(nil); err == nil; {
			_, err = c.sender.Write(data)
		}
	}()
}

// Two flows that see the same marks settle where their cuts are equal, so their
// windows are as alpha^-d. Two flows of some 20 packets keep alpha near
// sqrt(2/20), or 0.3. That makes the ratio 1.8 for d of 1 and 1/2, 3 for 2 and 1,
// and 6 for 2 and 1/2. Equal flows wander, so any ratio below those counts as even.
func TestDeadlinesDecideTheShareOfALink(t *testing.T) {
	const k, warmUp, measured = 20, 6e6, 12e6 // packets; and bytes on each link
	const uneven = 1.7
	type deadline struct {
		size   int64
		within time.Duration
	}
	var (
		// d is the rate needed over 3/4 of the rate had. These need 30 and 1 Mbit/s,
		// which reach its limits narrowly enough that a wrong unit would show.
		near, far = deadline{30e6 / 8 * 3600, time.Hour}, deadline{1e6 / 8 * 3600, time.Hour}
		asDCTCP   []deadline // nil stands for weir_dctcp itself
	)
	links := []struct {
		name        string
		flows       [2][]deadline // each is set in turn
		least, most float64       // the first flow's bytes over the second's
	}{
		{"near and far", [2][]deadline{{near}, {far}}, 3, math.Inf(1)},
		{"near, after far", [2][]deadline{{far, near}, asDCTCP}, uneven, math.Inf(1)},
		{"far", [2][]deadline{asDCTCP, {far}}, uneven, math.Inf(1)},
		{"none", [2][]deadline{{}, asDCTCP}, 1 / uneven, uneven},
		{"passed", [2][]deadline{{{near.size, time.Millisecond}}, asDCTCP}, 1 / uneven, uneven},
		{"all acknowledged", [2][]deadline{{{1000, time.Hour}}, asDCTCP}, 1 / uneven, uneven},
	}
	star := livetest.Star(t, 2*len(links))
	set, d2tcp, dctcp := load(t)
	weir, err := rig.Start(t.Context(), star, map[string]string{"delay": "6ms"})
	livetest.Closing(t, weir, err)

	received := make([][2]counter, len(links))
	var starts []func()
	for i, link := range links {
		from, to := star.Hosts[2*i], star.Hosts[2*i+1]
		_, err := weir.API.SetPort(t.Context(), to.Port, map[string]string{"rate": "20mbit", "qdisc": fmt.Sprint("dctcp k ", k)})
		livetest.Must(t, err)
		for j, deadlines := range link.flows {
			congestion := d2tcp
			if deadlines == nil {
				congestion = dctcp
			}
			c := connect(t, from, to, congestion)
			for _, d := range deadlines {
				livetest.Must(t, set.SetDeadline(c.fd, d.size, d.within))
			}
			starts = append(starts, func() { c.flood(&received[i][j]) })
		}
	}
	for _, start := range starts {
		start()
	}

	queues := make([][]int, len(links))
	await := func(total int64) (bytes [][2]int64) {
		clear(queues)
		livetest.Eventually(t, func() (behind error) {
			stats, err := weir.API.Stats(t.Context())
			livetest.Must(t, err)
			bytes = nil
			for i, link := range links {
				queues[i] = append(queues[i], stats.Ports[2*i+1].BacklogPackets)
				if bytes = append(bytes, [2]int64{received[i][0].Load(), received[i][1].Load()}); bytes[i][0]+bytes[i][1] < total {
					behind = errors.Join(behind, fmt.Errorf("%s has carried only %v", link.name, bytes[i]))
				}
			}
			return behind
		})
		return bytes
	}
	before, after := await(warmUp), await(warmUp+measured)
	for i, link := range links {
		slices.Sort(queues[i])
		ratio, queue := float64(after[i][0]-before[i][0])/float64(after[i][1]-before[i][1]), queues[i][len(queues[i])/2]
		t.Logf("%s: a ratio of %.2f, and a median queue of %d", link.name, ratio, queue)
		if ratio < link.least || ratio > link.most || queue < k-5 || queue > k+5 {
			t.Errorf("%s: want a ratio from %.2f to %.2f, and a queue near %d", link.name, link.least, link.most, k)
		}
	}
}
