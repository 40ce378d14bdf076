package schedulers_test

import (
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

// RFC 9332, appendix A.1, spares a queue of less than two MTUs.
func TestDualPI2SignalsFromTwoFullFramesOn(t *testing.T) {
	for length, marked := range map[int]bool{1513: false, 1514: true} {
		b := atProbability(t, 0.5, "")
		b.Burst(3, qt.Packet{Class: scalable.Class, Length: length})
		if b.Dequeue().Marked != marked {
			t.Errorf("with two frames of %d bytes behind it, marked is %v", length, !marked)
		}
	}
}

func TestDualPI2CountsAPacketThatIsDueTwoMarksOnce(t *testing.T) {
	b := atProbability(t, 0.5, "")
	b.Burst(10, scalable)
	b.Now += 2 * ms
	b.DequeueAll()
	qt.Near(t, "ecn_mark", b.Stat("ecn_mark"), 10, 0)
	qt.Near(t, "step_mark", b.Stat("step_mark"), 10, 0)
}

// As in Linux, L starts 80 × 1514 points ahead, and each of its bytes costs 10 while a classic packet waits.
func TestDualPI2GivesLTheSameHeadStartInEachContest(t *testing.T) {
	for name, earlier := range map[string]func(*qt.Bench){
		"at first": func(*qt.Bench) {},
		"after L had the link to itself": func(b *qt.Bench) {
			b.Burst(100, scalable)
			for range 99 {
				b.Dequeue()
			}
		},
		"after a contest and a rest": func(b *qt.Bench) {
			b.Enqueue(classic)
			b.Burst(5, scalable)
			b.DequeueAll()
		},
	} {
		b := qt.New(t, "dualpi2")
		earlier(b)
		b.Enqueue(classic)
		b.Burst(20, scalable)
		ahead := 0
		for b.Dequeue().Flow == scalable.Flow {
			ahead++
		}
		qt.Near(t, name+", the L packets that go first", ahead, 80*1514/(10*1000)+1, 0)
	}
}

func TestDualPI2ReportsEachQueueUnderItsOwnName(t *testing.T) {
	b := qt.New(t, "dualpi2")
	b.Burst(3, classic)
	b.Now += 4 * ms
	b.Burst(2, scalable)
	b.Now += ms
	for name, want := range map[string]float64{"pkts_in_c": 3, "pkts_in_l": 2, "delay_c_ns": 5e6, "delay_l_ns": 1e6} {
		qt.Near(t, name, b.Stat(name), want, 0)
	}
}
