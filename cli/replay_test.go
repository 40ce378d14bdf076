package cli

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

var epoch = time.Unix(1_700_000_000, 0)

type record struct {
	at     time.Duration // after epoch
	data   []byte
	length int
}

func (r record) info() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: epoch.Add(r.at), CaptureLength: len(r.data), Length: r.length}
}

// conversation is n packets of 976 bytes, 1000 on the link, in both directions by turns.
func conversation(n int, gap time.Duration) (records []record) {
	for i := range n {
		spec := frames.Spec{From: 1 + i%2, To: 2 - i%2, ID: uint32(i), Class: 2, Length: 976, IPv6: i%4 == 3}
		records = append(records, record{time.Duration(i) * gap, spec.Bytes(), 976})
	}
	return records
}

// pcap writes a capture by hand, in any byte order and resolution.
func pcap(order binary.ByteOrder, unit time.Duration, link layers.LinkType, records []record) string {
	magic := map[time.Duration]uint32{time.Microsecond: 0xa1b2c3d4, time.Nanosecond: 0xa1b23c4d}[unit]
	file, _ := binary.Append(nil, order, magic)
	file, _ = binary.Append(file, order, []uint16{2, 4})
	file, _ = binary.Append(file, order, []uint32{0, 0, 65535, uint32(link)})
	for _, r := range records {
		at := epoch.Add(r.at)
		fraction := at.Nanosecond() / int(unit)
		header := []uint32{uint32(at.Unix()), uint32(fraction), uint32(len(r.data)), uint32(r.length)}
		file, _ = binary.Append(file, order, header)
		file = append(file, r.data...)
	}
	return string(file)
}

func plainPcap(records []record) string {
	return pcap(binary.LittleEndian, time.Microsecond, layers.LinkTypeEthernet, records)
}

func pcapng(t *testing.T, records []record) string {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	for _, r := range records {
		err = errors.Join(err, w.WritePacket(r.info(), r.data))
	}
	livetest.Must(t, errors.Join(err, w.Flush()))
	return file.String()
}

func gzipped(t *testing.T, text string) string {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := io.WriteString(w, text)
	livetest.Must(t, errors.Join(err, w.Close()))
	return file.String()
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	livetest.Must(t, err)
	return string(data)
}

type replayed struct {
	file, events, stdout, stderr string
	records                      []record
}

// replayAt8Mbit replays a capture on a link that sends 1000 bytes in a millisecond.
func replayAt8Mbit(t *testing.T, capture string, args ...string) (r replayed) {
	t.Helper()
	in := writeFile(t, "in", capture)
	var status int
	command := []string{"replay", in, "--out", in + ".pcap", "--events", in + ".csv", "--rate", "8mbit"}
	r.stdout, r.stderr, status = weir(t, append(command, args...)...)
	if status != 0 {
		t.Fatalf("status %d: %s", status, r.stderr)
	}
	r.file = readFile(t, in+".pcap")
	r.events = readFile(t, in+".csv")
	reader, err := pcapgo.NewReader(strings.NewReader(r.file))
	livetest.Must(t, err)
	for {
		data, info, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return r
		}
		livetest.Must(t, err)
		r.records = append(r.records, record{info.Timestamp.Sub(epoch), data, info.Length})
	}
}

func sameRecords(a, b []record) bool {
	return slices.EqualFunc(a, b, func(a, b record) bool {
		return a.at == b.at && a.length == b.length && bytes.Equal(a.data, b.data)
	})
}

// marked is what dctcp k 1 limit 3 makes of five packets that come 1 µs apart.
func marked() []record {
	want := conversation(4, time.Millisecond)
	for i := range want {
		want[i].at += time.Millisecond
	}
	want[3].data = frames.Spec{From: 2, To: 1, ID: 3, Class: 3, Length: 976, IPv6: true}.Bytes()
	return want
}

func TestReplay(t *testing.T) {
	r := replayAt8Mbit(t, plainPcap(conversation(5, time.Microsecond)), "--qdisc", "dctcp k 1 limit 3", "--json",
		"--buffer-policy", "static", "--buffer-size", "3000") // The only port gets the whole buffer.
	if !sameRecords(r.records, marked()) || !strings.HasPrefix(r.file, "\x4d\x3c\xb2\xa1") {
		t.Errorf("not the nanosecond pcap expected: %v", r.records)
	}
	const events = `packet,arrival_ns,departure_ns,sojourn_ns,flow,length_bytes,queue_packets,queue_bytes,fate,cause
5,1700000000000004000,,0,udp 198.18.0.1:0 > 198.18.0.2:9,976,3,2928,dropped,limit
1,1700000000000000000,1700000000001000000,0,udp 198.18.0.1:0 > 198.18.0.2:9,976,0,0,sent,
2,1700000000000001000,1700000000002000000,999000,udp 198.18.0.2:0 > 198.18.0.1:9,976,0,0,sent,
3,1700000000000002000,1700000000003000000,1998000,udp 198.18.0.1:0 > 198.18.0.2:9,976,1,976,sent,
4,1700000000000003000,1700000000004000000,2997000,udp [2001:2::2]:0 > [2001:2::1]:9,976,2,1952,marked,
`
	if r.events != events {
		t.Errorf("events:\n%s", r.events)
	}
	var summary struct {
		Sent  int `json:"tx_packets"`
		Marks int
		Drops map[string]int
	}
	livetest.Must(t, json.Unmarshal([]byte(r.stdout), &summary))
	if summary.Sent != 4 || summary.Marks != 1 || summary.Drops["limit"] != 1 {
		t.Errorf("summary: %s", r.stdout)
	}
}

func TestReplayFollowsItsSeed(t *testing.T) {
	in := plainPcap(conversation(3000, 700*time.Microsecond))
	run := func(seed string) string {
		r := replayAt8Mbit(t, in, "--qdisc", "red min 5p max 100p probability 0.9", "--loss", "1%", "--seed", seed)
		return r.file + r.events + r.stdout
	}
	first := run("1")
	if run("1") != first || run("2") == first {
		t.Error("the result does not depend on the seed alone")
	}
}

func TestReplayReadsCapturesAsTheyCome(t *testing.T) {
	in := conversation(5, time.Microsecond)
	edit := func(records []record, change func(*record)) []record {
		records = slices.Clone(records)
		for i := range records {
			change(&records[i])
		}
		return records
	}
	relink := func(header func(etherType []byte) []byte) func(*record) {
		return func(r *record) {
			r.data = slices.Concat(header(r.data[12:14]), r.data[14:])
			r.length = len(r.data)
		}
	}
	check := func(name, capture string, want []record, warning string) {
		r := replayAt8Mbit(t, capture, "--qdisc", "dctcp k 1 limit 3")
		if !sameRecords(r.records, want) || !strings.Contains(r.stderr, warning) || warning == "" && r.stderr != "" {
			t.Errorf("%s: %.40v, with %q", name, r.records, r.stderr)
		}
	}
	for name, capture := range map[string]string{
		"big-endian nanoseconds": pcap(binary.BigEndian, time.Nanosecond, layers.LinkTypeEthernet, in),
		"big-endian":             pcap(binary.BigEndian, time.Microsecond, layers.LinkTypeEthernet, in),
		"pcapng":                 pcapng(t, in),
		"gzip":                   gzipped(t, plainPcap(in)),
		"gzipped pcapng":         gzipped(t, pcapng(t, in)),
		"out of order":           plainPcap([]record{in[1], in[0], in[4], in[2], in[3]}),
	} {
		check(name, capture, marked(), "")
	}
	cooked := func(etherType []byte) []byte { return slices.Concat(make([]byte, 14), etherType) }
	cookedV2 := func(etherType []byte) []byte { return slices.Concat(etherType, make([]byte, 18)) }
	for link, change := range map[layers.LinkType]func(*record){
		layers.LinkTypeEthernet:  func(r *record) { r.data = r.data[:64] }, // a snap length
		layers.LinkTypeRaw:       relink(func([]byte) []byte { return nil }),
		layers.LinkTypeNull:      relink(func([]byte) []byte { return []byte{2, 0, 0, 0} }),
		layers.LinkTypeLinuxSLL:  relink(cooked),
		layers.LinkTypeLinuxSLL2: relink(cookedV2),
	} {
		capture := pcap(binary.LittleEndian, time.Microsecond, link, edit(in, change))
		check(link.String(), capture, edit(marked(), change), "")
	}
	for _, whole := range []string{plainPcap(in), pcapng(t, in)} {
		for _, cut := range []int{5, 500, 976, 980, 988} {
			check("cut short", whole[:len(whole)-cut], marked(), "ends within packet 5")
		}
	}
	zipped := gzipped(t, plainPcap(in))
	check("a cut gzip file", zipped[:len(zipped)-4], marked(), "cut short")
	check("no packets", plainPcap(nil), nil, "")
}

func TestReplayCarriesPacketsLongerThanAFrame(t *testing.T) {
	spec := frames.Spec{TCP: true, Class: 1, Length: 64_976}
	in := record{0, spec.Bytes(), spec.Length}
	spec.Class = 3
	r := replayAt8Mbit(t, plainPcap([]record{in, in, in}), "--qdisc", "dctcp k 0")
	want := record{195 * time.Millisecond, spec.Bytes(), spec.Length}
	if len(r.records) != 3 || !sameRecords(r.records[2:], []record{want}) {
		t.Errorf("events:\n%s", r.events)
	}
}

func TestAFailedReplayTouchesNoFile(t *testing.T) {
	good := plainPcap(conversation(2000, time.Millisecond))
	damaged := good + strings.Repeat("\xff", 100)
	rewound := plainPcap(append(conversation(2000, time.Second), conversation(1, 0)...))
	wireless := pcap(binary.LittleEndian, time.Microsecond, layers.LinkTypeIEEE802_11, nil)
	for capture, cause := range map[string]string{
		damaged:      "packet 2001",
		rewound:      "reordercap",
		"":           "is empty",
		"a,b\n1,2\n": "not a pcap",
		good[:10]:    "damaged pcap header",
		wireless:     "link type 105",
	} {
		in := writeFile(t, "in", capture)
		out := writeFile(t, "out", "earlier")
		fail(t, cause, "replay", in, "--out", out, "--events", out+".csv", "--rate", "1gbit")
		left, _ := os.ReadDir(filepath.Dir(out))
		if len(left) != 1 || readFile(t, out) != "earlier" {
			t.Errorf("%s: left %v", cause, left)
		}
	}
	in := writeFile(t, "in", good)
	livetest.Must(t, os.Symlink(in, in+".link"))
	fail(t, "is the input", "replay", in, "--out", in+".link", "--rate", "1gbit")
	fail(t, "is the input", "replay", in, "--out", in+".out", "--events", in, "--rate", "1gbit")
	fail(t, "name one file", "replay", in, "--out", in+".out", "--events", in+".out", "--rate", "1gbit")
	fail(t, "--rate is missing", "replay", in, "--out", in+".out")
	if readFile(t, in) != good {
		t.Error("the input changed")
	}
}
