package dataplane

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/weir-switch/weir/queues"
)

// drawTrace returns a short trace, and its delivery opportunities over many repetitions.
func drawTrace(t *rapid.T) (profile Profile, chances []time.Duration) {
	times := rapid.SliceOfN(rapid.Map(rapid.IntRange(0, 9), milliseconds), 0, 12).Draw(t, "times")
	times = append(times, milliseconds(rapid.IntRange(1, 9).Draw(t, "one above 0")))
	slices.Sort(times)
	profile, err := NewTrace(times)
	if err != nil {
		t.Fatal(err)
	}
	for repetition := range time.Duration(1000) {
		for _, at := range times {
			chances = append(chances, repetition*times[len(times)-1]+at)
		}
	}
	return profile, chances
}

func milliseconds(n int) time.Duration { return time.Duration(n) * time.Millisecond }

// In Mahimahi's model, byte n of a busy link leaves at opportunity n/1504.
func TestATraceSendsEachByteAtItsChance(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		profile, chances := drawTrace(t)
		from := time.Duration(rapid.IntRange(0, 60).Draw(t, "from")) * time.Millisecond / 2
		chances = slices.DeleteFunc(chances, func(at time.Duration) bool { return at < from })
		var at position
		first := profile.seek(&at, from)
		if first != chances[0] {
			t.Fatalf("it starts at %v, want %v", first, chances[0])
		}
		sent := 0
		for _, length := range rapid.SliceOfN(rapid.SampledFrom([]int{60, 762, 1514, 9014}), 1, 50).Draw(t, "lengths") {
			sent += length - 14 + 4
			done, free := profile.send(&at, length, queues.Link{})
			if done != chances[(sent-1)/1504] || free != chances[sent/1504] {
				t.Fatalf("after %d bytes it is done at %v and free at %v", sent, done, free)
			}
		}
	})
}

func TestATracesPeakIsItsBusiestStretch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		profile, chances := drawTrace(t)
		over := milliseconds(rapid.IntRange(1, 30).Draw(t, "over"))
		most := 0
		for first := range 30 {
			end, _ := slices.BinarySearch(chances, chances[first]+over+1)
			most = max(most, end-first)
		}
		want := int64(float64(most) * 8 * 1538 / over.Seconds())
		got := profile.PeakRate(over)
		if got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}

// BenchmarkTrace sends full frames on a minute of 120 Mbit/s, back to back and after idle times.
func BenchmarkTrace(b *testing.B) {
	times := make([]time.Duration, 600_000)
	for i := range times {
		times[i] = milliseconds(1 + i/10)
	}
	profile, err := NewTrace(times)
	if err != nil {
		b.Fatal(err)
	}
	b.Run("busy", func(b *testing.B) {
		var at position
		for b.Loop() {
			profile.send(&at, 1514, queues.Link{})
		}
	})
	b.Run("idle", func(b *testing.B) {
		var at position
		for now := time.Duration(0); b.Loop(); now += 3 * time.Millisecond {
			profile.seek(&at, now)
			profile.send(&at, 1514, queues.Link{})
		}
	})
}
