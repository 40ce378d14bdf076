package queues_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// overload keeps 60 packets waiting and sends one each step. It returns the
// times of the first n drops or marks.
func overload(b *qt.Bench, arrival qt.Packet, step time.Duration, n int) (signals []time.Duration) {
	for len(signals) < n {
		b.Burst(60-b.Queue.Len(), arrival)
		b.Now += step
		drops := len(b.Drops)
		if b.Dequeue().Marked {
			signals = append(signals, b.Now)
		}
		for range b.Drops[drops:] {
			signals = append(signals, b.Now)
		}
	}
	return signals
}

func TestCoDelSignalTimes(t *testing.T) {
	for _, c := range []struct {
		qdisc string
		unit  time.Duration // what stands for a millisecond
	}{{"codel", ms}, {"codel ecn", ms}, {"codel target 5us interval 100us", time.Microsecond}} {
		step := c.unit / 4
		signals := overload(qt.New(t, c.qdisc), ect, step, 100)
		// A packet first waits 5 ms at 5 ms, and the first signal comes an interval later.
		due := 105.0
		for n, at := range signals {
			exact := time.Duration(due * float64(c.unit))
			qt.Near(t, fmt.Sprint(c.qdisc, ": signal ", n+1), at, exact+step/2, step/2+50) // up to the next dequeue
			due += 100 / math.Sqrt(float64(n+1))
		}
		for n, after := range map[int]float64{2: 100, 3: 170.7, 4: 228.4, 5: 278.4, 10: 470.5, 100: 1849} {
			elapsed := float64(signals[n-1]-signals[0]) / float64(c.unit)
			qt.Near(t, fmt.Sprint(c.qdisc, ": signal ", n), elapsed, after, 0.3)
		}
	}
}

func TestCoDelDropRateGrowsLinearly(t *testing.T) {
	signals := overload(qt.New(t, "codel"), ect, ms, 200)
	for _, n := range []int{30, 100, 190} {
		elapsed := (signals[n] - signals[0]).Seconds()
		want := (elapsed + 1.46*0.1) / (2 * 0.1 * 0.1) // the sum of 1/√k tends to 2√n - 1.46
		rate := 10 / (signals[n+5] - signals[n-5]).Seconds()
		qt.Near(t, fmt.Sprintf("the rate after %.1f s", elapsed), rate, want, 0.02*want)
	}
}

func TestCoDelSparesAShortBurstAndTheLastPacket(t *testing.T) {
	b := qt.New(t, "codel")
	b.Burst(1000, ect)
	for b.Dequeue() != nil {
		b.Now += 100 * time.Microsecond
	}
	b.Enqueue(ect)
	for range 10 { // one packet always waits behind the one that is sent
		b.Enqueue(ect)
		b.Now += time.Second
		b.Dequeue()
	}
	if len(b.Drops) != 0 {
		t.Errorf("dropped %v", qt.IDs(b.Drops))
	}
}

func TestCoDelResumesAtItsLastRateOnlySoonAfter(t *testing.T) {
	for rest, count := range map[time.Duration]float64{time.Second: 9, 2 * time.Second: 1} {
		b := qt.New(t, "codel")
		overload(b, ect, ms, 10)
		b.DequeueAll()
		b.Now += rest
		overload(b, ect, ms, 1)
		qt.Near(t, fmt.Sprint("count after ", rest), b.Stat("count"), count, 0)
	}
}

func TestCoDelWorksOffEveryDropThatIsDue(t *testing.T) {
	b := qt.New(t, "codel")
	overload(b, ect, ms, 1)
	b.Now += 280 * ms // past drops 2 to 5
	b.Dequeue()
	if len(b.Drops) != 5 {
		t.Errorf("%d drops", len(b.Drops))
	}
}

func TestCEThresholdMarksAndNeverDrops(t *testing.T) {
	b := qt.New(t, "codel ce_threshold 2ms")
	packets := []*qt.Packet{b.Enqueue(ect), b.Enqueue(ect), b.Enqueue(qt.Packet{})}
	b.Now = 2 * ms
	b.Dequeue()
	b.Now++
	b.DequeueAll()
	if packets[0].Marked || !packets[1].Marked || packets[2].Dropped || b.Stat("ce_mark") != 1 {
		t.Errorf("%+v %+v %+v", packets[0], packets[1], packets[2])
	}
}

func TestALongPacketDoesNotRaiseCoDelsFloor(t *testing.T) {
	b := qt.New(t, "codel")
	b.Enqueue(qt.Packet{Length: 65_000})
	b.DequeueAll()
	qt.Near(t, "the first drop", overload(b, ect, ms, 1)[0], 105*ms, 0)
}
