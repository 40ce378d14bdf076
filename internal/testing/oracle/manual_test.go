package oracle_test

import (
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/oracle"
)

// row names one measure of one case.
type row struct{ label, measure string }

// departure is a difference from Linux that the manual states.
type departure struct {
	linux, weir float64
	rounding    float64 // a unit in the last digit that is printed
}

// tableRow matches a line such as "| `codel ecn`, load 1.2 | mean wait | 214 ms | 224 ms |".
var tableRow = regexp.MustCompile(
	"(?m)^\\| (`.+) \\| ([a-z0-9 ]+) \\| ([\\d.]+)(?:%| ms)? \\| ([\\d.]+)(?:%| ms)? \\|$")

// readDepartureTables reads the manual, so that what users are told is what the test allows.
func readDepartureTables(t *testing.T) map[row]*departure {
	stated := map[row]*departure{}
	for _, page := range []string{"reference/disciplines.md", "how-to/from-tc.md"} {
		text, err := os.ReadFile("../../../docs/" + page)
		must(t, err)
		for _, cells := range tableRow.FindAllStringSubmatch(string(text), -1) {
			linux, err := strconv.ParseFloat(cells[3], 64)
			must(t, err)
			weir, err := strconv.ParseFloat(cells[4], 64)
			must(t, err)
			_, decimals, _ := strings.Cut(cells[3], ".")
			key := row{label: strings.ReplaceAll(cells[1], "`", ""), measure: cells[2]}
			stated[key] = &departure{linux: linux, weir: weir, rounding: math.Pow10(-len(decimals))}
		}
	}
	return stated
}

func TestEveryStatedDepartureIsMeasured(t *testing.T) {
	record := readRecord(t)
	cases := oracle.Cases()
	for stated := range readDepartureTables(t) {
		i := slices.IndexFunc(cases, func(c oracle.Case) bool { return c.Label() == stated.label })
		if i < 0 || record.Cases[cases[i].Name()][stated.measure] == nil {
			t.Errorf("the manual gives %q of %q, which is not compared", stated.measure, stated.label)
		}
	}
}

func TestTheManualNamesTheKernelThatWasMeasured(t *testing.T) {
	text, err := os.ReadFile("../../../docs/how-to/from-tc.md")
	must(t, err)
	version, _, _ := strings.Cut(readRecord(t).Kernel, "+")
	if !strings.Contains(string(text), "Linux "+version) {
		t.Errorf("docs/how-to/from-tc.md does not name Linux %s", version)
	}
}
