package flowsize

import (
	"slices"
	"strings"
	"testing"
)

// Release 38f8432 opened each of these. The points are what it read, unless a case says otherwise.
func TestADoubtfulFileOpensWithAWarning(t *testing.T) {
	const rows = "\n1 0.5\n9 1"
	bytes := CDF{{1, 0.5}, {9, 1}}
	kb := CDF{{1024, 0.5}, {9216, 1}}
	inPackets := CDF{{1460, 0.5}, {13140, 1}}
	for _, c := range []struct {
		text    string
		want    CDF
		warning string
	}{
		{"# converted from sizes in packets" + rows, bytes, `line 1: mentions "packets"`},
		{"# the paper gives sizes in KB" + rows, bytes, "sizes are read in bytes"},
		{"# sizes in KB are divided by 1024" + rows, bytes, `mentions "kb"`},
		{"Flow sizes KB, by host" + rows, kb, "sizes are read in units of 1KiB"},
		{"Web search, KB\nsize cdf" + rows, kb, `line 1: mentions "kb"`},
		{"Web search (pkts)" + rows, inPackets, "sizes are read in packets"},
		{"Sizes in KB\n# unit: MB" + rows, kb, "line 2: gives another unit than line 1"},
		{"size (cells),cdf\n1,0.5\n9,1", bytes, `unit "cells"`},
		{"size,cdf\n1,0.5\n#N/A,0.7\n9,1", bytes, "line 3: has a spreadsheet's error"},
		{"size,web_cdf,rpc_cdf\n1,0.5,0.9\n9,1,1", bytes, `more than one distribution, and "web_cdf" is read`},
		{"size,share,flow_cdf\n1,0.5,0.9\n9,1,1", bytes, `"share" is read`},
		{"size,share,cdf\n1,0.5,\"-\"\n9,1,1", bytes, `"share" is read in place of "cdf"`},
		{"1.000;50\n9.000;100", bytes, "with a decimal point"},
		{"1 50%\n9 100", CDF{{1, 0.005}, {9, 1}}, "some shares have a %"},
		{"1" + strings.Repeat(" ", 1<<20) + "0.5\n9 1", bytes, "line 1: is over 16 KiB"},

		// The release took the title's unit, ns-2's packets, and the shares of bytes.
		{"# bytes id cdf\n1 1 0.5\n9 1 1", bytes, "look like ns-2's packets"},
		{"Sizes from captured packets\nsize cdf" + rows, bytes, `line 1: mentions "packets"`},
		{"Sizes in KB\nsize_bytes cdf" + rows, bytes, `line 1: mentions "kb"`},
		{"size byte_cdf flow_cdf\n1 0.1 0.5\n9 1 1", bytes, `"flow_cdf" is read`},
	} {
		got, warnings, err := Read(c.text, 1460)
		if err != nil || !slices.Equal(got, c.want) || !strings.Contains(strings.Join(warnings, "\n"), c.warning) {
			t.Errorf("%.60q: got %v, %q, %v; want %v, %s", c.text, got, warnings, err, c.want, c.warning)
		}
	}
}

func TestAClearFileOpensWithoutAWarning(t *testing.T) {
	for _, text := range []string{
		"Sizes from a packet trace\nsize cdf\n1000 0.5\n9000 1",
		"# converted from sizes in packets\n1000B 0.5\n9000B 1",
		"m_size cdf\n1000 0.5\n9000 1",
		"length size cdf\n1 1000 0.5\n2 9000 1",
		"size,probability,cdf\n1000,0.5,0.5\n9000,0.5,1",
		strings.Repeat("A long title ", 200) + "\n1000,0.5" + strings.Repeat(",", 2000) + "\n9000,1",
		strings.Repeat("# a remark\n", 2000) + "1000 0.5\n9000 1",
	} {
		if got, warnings, err := Read(text, 1460); err != nil || !slices.Equal(got, inBytes) || warnings != nil {
			t.Errorf("%.60q: got %v, %q, %v", text, got, warnings, err)
		}
	}
	wantRead(t, CDF{{1460, 0.5}, {13140, 1}}, "# count size_kb cdf\n1 1 0.5\n9 1 1")
	wantRead(t, CDF{{0, 0.01}, {9, 1}}, ",0,1\n,9,100")
}

func TestAFileOfOverAMillionLines(t *testing.T) {
	const points = 1_000_001
	got, err := Parse(strings.Repeat("1 0\n", points-1)+"9 1", 1460)
	if err != nil || len(got) != points {
		t.Errorf("got %d points, %v", len(got), err)
	}
}
