package oracle_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/weir-switch/weir/internal/testing/oracle"
)

const remake = "go run ./internal/testing/oracle/remake"

// critical is the value of Student's t that chance exceeds once in 40,000 tries
// with 16 rounds. So two equal qdiscs pass all 376 comparisons 99 times in 100.
const critical = 6.0

// resolution is the least difference that means anything in a measure, as the
// guest's kernel takes microseconds to act and weir's virtual time takes none.
func resolution(measure string) float64 {
	switch measure {
	case oracle.MeanWait, oracle.TailWait, oracle.SparseWait:
		return 0.05 // in milliseconds: a few wake-ups of the kernel, and 1.5% of a mean frame's sending time
	default:
		return 0.0001 // the last decimal that is stored
	}
}

// comparison is one measure on both sides.
type comparison struct {
	linux, weir float64 // the means of the rounds
	// bound is how far chance and the clock can move the difference of the two.
	bound float64
}

// compare pairs the rounds, as both sides had the same arrivals in each.
func compare(measure string, linux, weir []float64) comparison {
	c := comparison{linux: oracle.Mean(linux), weir: oracle.Mean(weir)}
	var squares float64
	for i := range linux {
		deviation := weir[i] - linux[i] - (c.weir - c.linux)
		squares += deviation * deviation
	}
	standardError := math.Sqrt(squares / (oracle.Rounds - 1) / oracle.Rounds)
	c.bound = critical*standardError + resolution(measure)
	return c
}

// check returns what is wrong, given the departure that the manual states, if it states one.
func (c comparison) check(stated *departure) error {
	difference := c.weir - c.linux
	if stated == nil {
		if !(math.Abs(difference) <= c.bound) {
			return fmt.Errorf("%.4g on Linux and %.4g in weir, and chance explains a difference of only %.2g: "+
				"mend it, or state it in the manual", c.linux, c.weir, c.bound)
		}
		return nil
	}
	bound := c.bound + stated.rounding
	if !(math.Abs(difference-(stated.weir-stated.linux)) <= bound && math.Abs(c.linux-stated.linux) <= bound) {
		return fmt.Errorf("%.4g on Linux and %.4g in weir, within %.2g, but the manual says %v and %v",
			c.linux, c.weir, bound, stated.linux, stated.weir)
	}
	return nil
}

func readRecord(t *testing.T) (record oracle.Record) {
	text, err := os.ReadFile("testdata/linux.json")
	must(t, err)
	must(t, json.Unmarshal(text, &record))
	return record
}

func TestWeirAgreesWithLinuxOrSaysByHowMuchNot(t *testing.T) {
	record := readRecord(t)
	stated := readDepartureTables(t)
	captures := map[string]capture{}
	for _, c := range oracle.Cases() {
		_, written := captures[c.Traffic.Name]
		if !written {
			if record.Traffic[c.Traffic.Name] != c.Traffic.Digest() {
				t.Fatalf("Linux was measured with other arrivals for %s: run %s", c.Traffic.Name, remake)
			}
			captures[c.Traffic.Name] = writeCapture(t, c.Traffic)
		}
	}
	for _, c := range oracle.Cases() {
		t.Run(c.Label(), func(t *testing.T) {
			t.Parallel()
			linux := record.Cases[c.Name()]
			weir := replay(t, c, captures[c.Traffic.Name], record.WireRate)
			for _, measure := range slices.Sorted(maps.Keys(weir)) {
				if len(linux[measure]) != oracle.Rounds {
					t.Fatalf("%s was not measured on Linux: run %s", measure, remake)
				}
				result := compare(measure, linux[measure], weir[measure])
				t.Logf("%-11s  Linux %8.3f  weir %8.3f  ± %.3f", measure, result.linux, result.weir, result.bound)
				if err := result.check(stated[row{c.Label(), measure}]); err != nil {
					t.Errorf("%s: %v", measure, err)
				}
			}
		})
	}
}

// The kernel wakes within microseconds, and a frame of the mean length takes over 3 ms.
func TestLinuxsLinkRanAtItsRate(t *testing.T) {
	rate := readRecord(t).WireRate
	if rate > oracle.Rate || rate < oracle.Rate*0.999 {
		t.Errorf("it sent %d bit/s", rate)
	}
}
