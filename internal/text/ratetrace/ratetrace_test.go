package ratetrace

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/weir-switch/weir/internal/text/document"
)

func readText(t *testing.T, text string) (*Trace, error) {
	path := filepath.Join(t.TempDir(), "trace")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadFile(path)
}

func TestEverySpellingOfATrace(t *testing.T) {
	const plain, ms = "0\n1\n1\n3\n80\n", time.Millisecond
	wide, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(plain)
	wider, _ := utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder().String(plain)
	want := map[time.Duration]int{0: 1, ms: 2, 3 * ms: 1, 80 * ms: 1}
	for _, text := range []string{
		plain, wide, wider, "\ufeff" + plain, "0\r1\r1\r3\r80", "0 1\t1\u00a03 80",
		"# caf\xe9 9\n0#9\n1\n\n1\n003\n80 # 9",
		"0,\n1,\n1;;\n3,\n80,\n,\n", "0, 1, 1, 3, 80",
		"0.0\n1.0\n1.0\n3.0\n80.0", "0.0e+00\n1.0e+00\n1.0e+00\n3.0e+00\n8.0e+01", "\"0\"\n\"1\"\n\"1\"\n\"3\"\n\"80\"",
		"#" + strings.Repeat("é", 1<<15-6) + "\n" + plain, // the 80 lies across two reads
	} {
		trace, err := readText(t, text)
		if err != nil {
			t.Fatalf("%.60q: %v", text, err)
		}
		if !maps.Equal(maps.Collect(trace.Counts()), want) || trace.String() != "0 1 1 3 80" || trace.Doubt != "" {
			t.Errorf("%.60q is read as %s, with the doubt %q", text, trace, trace.Doubt)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"":                         "has no times",
		"1\r\n5\r\n4\r\n":          "line 3 of the trace: 4 is before",
		"time_us\n1000\n":          "start a title or heading with #",
		"0.001\n0.002\n":           `"0.001" is not a whole number`,
		"999\n1.000\n":             "in plain digits",
		"1,1,3,8":                  "in plain digits",
		"86400001":                 "up to a day's",
		"18446744073709551617":     "up to a day's",
		"-1":                       "not a whole number",
		"1\n\"\"\n3":               "not a whole number",
		"\x1f\x8b\x08":             "gzip",
		strings.Repeat("0", 1<<17): "not a whole number",
	} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %s", text, err, want)
		}
	}
}

// Release 38f8432 opened each of these, and read every number as a time.
func TestADoubtfulTraceOpens(t *testing.T) {
	const wrapped = "several numbers on a line"
	const long = "1 4\n5 6\n8 12\n13 15\n19 20\n22 27\n28 30\n33 34\n38 41"
	for _, c := range []struct {
		text    string
		packets int
		doubt   string
	}{
		{"1 1\n3 8", 4, wrapped},
		{"1 4\n4 6\n8 12", 6, wrapped},
		{"1 2\n3 4\n5 6", 6, wrapped},
		{"1 4 5\n6 8 12", 6, wrapped},
		{"1 4 5 6\n8 12 13 15", 8, wrapped},
		{long, 18, wrapped},
		{"1\n#VALUE!\n3\n", 2, "#VALUE!, in place of a number, first on line 2"},
		{"1\n#N/A", 1, "spreadsheet's error"},
		{strings.Repeat("12\u00a0", 1000), 1000, ""},
	} {
		trace, err := readText(t, c.text)
		if err != nil || trace.Packets() != c.packets || !strings.Contains(trace.Doubt, c.doubt) {
			t.Errorf("%.40q: got %+v, %v", c.text, trace, err)
		}
	}
}

// endless repeats a line for ever.
type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), max(len(p)/len(e), 1))), nil
}

func TestAnEndlessTraceMeetsALimit(t *testing.T) {
	for _, line := range []endless{"1\n", "\n", "#", "1 "} {
		if _, err := read(line, 1<<20); !errors.Is(err, document.ErrTooLarge) {
			t.Errorf("%q: %v", line, err)
		}
	}
	var trace Trace
	for range maxTimes {
		if err := trace.add(1, 1); err != nil {
			t.Fatal(err)
		}
	}
	if err := trace.add(1, 1); err == nil {
		t.Error("it takes any number of times")
	}
}

// These bytes are 2 packets at 1 ms, then 100 at 2 ms, then 1 after a gap of 300 ms.
const packedSample = "103 packets in 302 ms, packed: BMgBA6wC" // 04, c8 01, 03 ac 02

func TestThePackedForm(t *testing.T) {
	trace, err := Parse(packedSample)
	if err != nil {
		t.Fatal(err)
	}
	want := "1 1 " + strings.Repeat("2 ", 100) + "302"
	if trace.String() != want {
		t.Errorf("got %s", trace)
	}
	for cut := 1; cut <= 8; cut++ {
		_, err := Parse(packedSample[:len(packedSample)-cut])
		if err == nil || !strings.Contains(err.Error(), "was cut") {
			t.Errorf("without its last %d bytes: %v", cut, err)
		}
	}
}

// A trace that is accepted must read back the same.
func FuzzTrace(f *testing.F) {
	f.Add("1\n1\n3\n8\n")
	f.Add("0 0 86400000 # a day")
	f.Add(packedSample)
	f.Fuzz(func(t *testing.T, text string) {
		first, err := Parse(text)
		if err != nil {
			return
		}
		second, err := Parse(first.String())
		if err != nil || !maps.Equal(maps.Collect(first.Counts()), maps.Collect(second.Counts())) {
			t.Errorf("%.80q reads back as %.80q: %v", first, second, err)
		}
	})
}
