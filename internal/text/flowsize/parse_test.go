package flowsize

import (
	"slices"
	"strings"
	"testing"

	qt "github.com/weir-switch/weir/internal/testing/queuetest"
)

func wantRead(t *testing.T, want CDF, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got, err := Parse(text, 1460); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func above(rows string, tops ...string) (texts []string) {
	for _, top := range tops {
		texts = append(texts, top+"\n"+rows)
	}
	return texts
}

var inBytes = CDF{{1000, 0.5}, {9000, 1}}

func TestATitleIsNoHeading(t *testing.T) {
	wantRead(t, inBytes, above("1000 0.5\n9000 1",
		"Sizes from a packet trace\nsize cdf", "Sizes from a packet trace", "Packet trace", "Sizes in packet traces",
		"Sizes from captured packets\nsize cdf", "Flows under 100 KB", "Packet trace sizes, CDF", "packet size  cdf",
		"Sizes from 40 hosts", "Sizes from 40 hosts in 2019", "Figure 4\n\nsize cdf",
		"2019-04-01 12:30 export of sizes",
		"# cumulative sizes", "# Flows under 100 KB, CDF", "# 1460 bytes per packet, cdf",
		"CDF of flow sizes", "# cdf of size", "Flow size CDF", "# 6p would be six packets",
		"# sizes in bytes (originally in packets)", "# sizes in KB\nsize_bytes cdf",
		"# bare in bytes, or 30KB, or 6p for packets; shares end at 1 or 100",
	)...)
}

func TestAHeadingOrANoteGivesTheUnit(t *testing.T) {
	wantRead(t, CDF{{1024, 0.5}, {9216, 1}}, above("1 0.5\n9 1",
		"# size_kb cdf", "#size_kb,cdf", "SizeKB CDF", "size_kb_up_to cdf", "size[kB] F",
		"Flow size (KiB) Cumulative share", "kilobytes cdf", "Flow sizes in KB", "Sizes in KB\nsize cdf",
		"# Sizes are in KB", "# unit: KB", "size cdf\nKB %",
		"Sizes from a packet trace\n# size_kb cdf\n# made by hand",
	)...)
	wantRead(t, CDF{{1460, 0.5}, {13140, 1}}, above("1 0.5\n9 1", "# packets cdf", "size_pkt cdf", "num_packets p")...)
	wantRead(t, CDF{{1460, 0.5}, {13140, 1}}, "# size id cdf\n1 1 0.5\n9 1 1", "packets (1460 B),cdf\n1,0.5\n9,1")
	wantRead(t, inBytes, "size_bits cdf\n8000 0.5\n72000 1", "size_kb cdf\n1000B 0.5\n9000 bytes 1")
}

func TestTablesAsToolsSaveThem(t *testing.T) {
	wantRead(t, inBytes,
		"3000\n1000 0.5\n9000 1", "2\n1000 0.5\n9000 1", // the mean first, or the number of rows
		",size,cdf\n0,1000,0.5\n1,9000,1", "\tsize\tcdf\n7\t1000\t0.5\n3\t9000\t1", ",0,1\n0,1000,0.5\n1,9000,1",
		"0,1000,0.5\n1,9000,1", "   size  cdf\n0  1000  0.5\n1  9000  1.0", "   cdf  size\n0  0.5  1000\n1  1.0  9000",
		"\"\",\"size\",\"cdf\"\n\"1\",1000,0.5\n\"2\",9000,1",
		"size;cdf\n1000;0,5\n9000;1", "1000\t0,5\n9000\t1", "1000 0,5\n9000 1,0", "1000,\"0,5\"\n9000,1",
		"1.000;0,5\n9.000;1", "1 000;50 %\n9 000;100 %", "\"1,000\",0.5\n\"9,000\",1", "1,00E+03;5,00E-01\n9,00E+03;1",
		"sep=;\nsize;cdf;;\n;;;\n1000;0.5;;\n9000;1;;", ",1000,0.5\n,9000,1", "1000, 0.5;\n9000 1;",
		"size\t\tcdf\n1000\t\t0.5\n9000\t1", "name,size,cdf,note\nweb,1000,0.5,\nweb,9000,1,\"large, rare\"",
		"size,probability,cdf\n1000,0.5,0.5\n9000,0.5,1", "size byte_cdf flow_cdf\n1000 0.1 0.5\n9000 1 1",
		"size,cdf,cdf_percent\n1000,0.5,50\n9000,1,100", "| size | cdf |\n|---|---|\n| 1000 | 0.5 |\n| 9000 | 1 |",
	)
}

func TestSharesThatMissTheWholeByRounding(t *testing.T) {
	for _, text := range []string{"1 0.5\n9 0.9999", "1 50\n9 99.99", "1 0.5\n9 1.0000000000000002"} {
		got, err := Parse(text, 1460)
		if err != nil || got[1] != (Point{9, 1}) {
			t.Fatalf("%q: %v, %v", text, got, err)
		}
		qt.Near(t, text, got[0].Share, 0.5, 0.0001)
	}
}

func TestABadFileIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"500\n1000 0.5\n9000 1":                 "line 1: has one number",
		"size cdf\n10 n/a\n9000 1":              `not "10 n/a"`,
		"1000 O.5\n9000 1":                      "line 1:",
		"size cdf\nabout 1000 or 0.5\n9000 1":   "line 2:",
		"1000 0.5\n9000 0.99":                   "must be 1",
		"1000 0.5\n9000 0.5":                    "add them up",
		"1,000;50\n9,000;100":                   "ambiguous",
		"1,000\t50\n9,000\t100":                 "ambiguous",
		"size,cdf\n1000,0,5\n9000,1":            "line 2: needs a size",
		",size,cdf\n0,10,0.2\n1,,0.5\n2,9000,1": "line 3:",
	} {
		if got, err := Parse(text, 1460); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
}
