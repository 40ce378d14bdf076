package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
)

// writer lays captures out as the IETF's drafts on pcap and pcapng do.
type writer struct{ binary.ByteOrder }

var (
	little, big = writer{binary.LittleEndian}, writer{binary.BigEndian}

	frame    = frames.Spec{Length: 101}.Bytes()
	withFCS  = binary.LittleEndian.AppendUint32(slices.Clone(frame), crc32.ChecksumIEEE(frame))
	wrongFCS = append(slices.Clone(frame), 1, 2, 3, 4) // not a valid CRC, so only the file can announce it
)

func (w writer) fields(values ...any) (out []byte) {
	for _, value := range values {
		out, _ = binary.Append(out, w, value)
	}
	return out
}

func padded(data []byte) []byte { return slices.Concat(data, make([]byte, -len(data)&3)) }

func (w writer) block(kind uint32, body ...any) []byte {
	length := uint32(12 + len(w.fields(body...)))
	return w.fields(kind, length, w.fields(body...), length)
}

func (w writer) option(code uint16, value any) []byte {
	return w.fields(code, uint16(len(w.fields(value))), padded(w.fields(value)))
}

func (w writer) section() []byte {
	return w.block(0x0a0d0d0a, uint32(0x1a2b3c4d), uint16(1), uint16(0), int64(-1))
}

func (w writer) ethernet(options ...[]byte) []byte {
	return w.block(1, uint16(1), uint16(0), uint32(0), slices.Concat(options...))
}

func (w writer) packet(device uint32, stamp uint64, data []byte, length int, options ...[]byte) []byte {
	head := []uint32{device, uint32(stamp >> 32), uint32(stamp), uint32(len(data)), uint32(length)}
	return w.block(6, head, padded(data), slices.Concat(options...))
}

// pcapng has one interface and one packet.
func (w writer) pcapng(stamp uint64, data []byte, length int, options ...[]byte) []byte {
	return slices.Concat(w.section(), w.ethernet(options...), w.packet(0, stamp, data, length))
}

func (w writer) pcap(link uint32, data []byte, length int) []byte {
	header := w.fields(uint32(0xa1b2c3d4), uint16(2), uint16(4), []uint32{0, 0, 65535, link})
	return w.fields(header, []uint32{1, 0, uint32(len(data)), uint32(length)}, data)
}

func readAll(file io.Reader) (records []Record, warnings string, err error) {
	r, err := NewReader(file)
	for err == nil {
		var record Record
		record, err = r.Next()
		if err == nil {
			records = append(records, record)
		}
	}
	if !errors.Is(err, io.EOF) {
		return records, "", err
	}
	return records, strings.Join(r.Warnings(), "\n"), nil
}

func readOne(t *testing.T, name string, file []byte) (_ Record, warnings string) {
	t.Helper()
	records, warnings, err := readAll(bytes.NewReader(file))
	if err != nil || len(records) != 1 {
		t.Fatalf("%s: %d packets, %v", name, len(records), err)
	}
	return records[0], warnings
}

func TestEveryResolutionOfTimestamps(t *testing.T) {
	for _, c := range []struct {
		resolution uint8
		stamp      uint64
		want       time.Duration
	}{
		{0, 7, 7 * time.Second},
		{3, 7750, 7750 * time.Millisecond},
		{9, 7_000_000_001, 7_000_000_001},
		{12, 7_750_000_000_999, 7750 * time.Millisecond},
		{19, 15e18, 1500 * time.Millisecond},
		{0x80, 7, 7 * time.Second},
		{0x80 | 10, 7<<10 | 1023, 7_999_023_437},
		{0x80 | 20, 31 << 18, 7750 * time.Millisecond},
		{0x80 | 30, 31 << 28, 7750 * time.Millisecond},
		{0x80 | 32, 31 << 30, 7750 * time.Millisecond},
		{0x80 | 63, 3 << 62, 1500 * time.Millisecond},
	} {
		for _, w := range []writer{little, big} {
			file := w.pcapng(c.stamp, frame, len(frame), w.option(9, c.resolution), w.option(14, int64(-1)))
			record, _ := readOne(t, fmt.Sprint(c), file)
			got := record.Time.Sub(time.Unix(-1, 0))
			if got != c.want {
				t.Errorf("%d in resolution %#x, %v: got %v, want %v", c.stamp, c.resolution, w, got, c.want)
			}
		}
	}
}

func TestEachInterfaceAndSectionHasItsOwnClock(t *testing.T) {
	records, _, err := readAll(bytes.NewReader(slices.Concat(
		little.section(), little.ethernet(), little.ethernet(little.option(9, uint8(0x80|20))),
		little.packet(0, 1e6, frame, 101), little.block(0xbad, uint32(0)), little.packet(1, 2<<20, frame, 101),
		big.section(), big.ethernet(big.option(9, uint8(3))), big.packet(0, 3000, frame, 101),
		big.block(2, uint16(0), uint16(5), []uint32{0, 4000, 101, 101}, padded(frame)), // the obsolete packet block
	)))
	if err != nil || len(records) != 4 {
		t.Fatalf("%d packets, %v", len(records), err)
	}
	for i, record := range records {
		if !record.Time.Equal(time.Unix(int64(i+1), 0)) || !bytes.Equal(record.Data, frame) {
			t.Errorf("packet %d: %+v", i+1, record)
		}
	}
}

func TestTheFCSIsNoPartOfAFrame(t *testing.T) {
	for _, w := range []writer{little, big} {
		twoByteFCS := w.ethernet(w.option(13, uint8(16)))
		inFlags := w.packet(0, 1, wrongFCS, 105, w.option(1, []byte("a comment")), w.option(2, uint32(4<<5|1)))
		for name, c := range map[string]struct {
			file, want []byte
			warning    string
		}{
			"pcap":                   {w.pcap(0x24000001, wrongFCS, 105), frame, ""},
			"pcap, cut within it":    {w.pcap(0x24000001, wrongFCS[:103], 105), frame, ""},
			"pcap, snapped":          {w.pcap(0x24000001, frame[:64], 105), frame[:64], ""},
			"pcap, without its flag": {w.pcap(0x20000001, frame, 101), frame, ""},
			"pcap, unannounced":      {w.pcap(1, withFCS, 105), frame, "1 packets end in a valid FCS"},
			"pcapng, in bits":        {w.pcapng(1, wrongFCS, 105, w.option(13, uint8(32))), frame, ""},
			"pcapng, in bytes":       {w.pcapng(1, wrongFCS, 105, w.option(13, uint8(4))), frame, ""},
			"pcapng, none":           {w.pcapng(1, frame, 101, w.option(13, uint8(0))), frame, ""},
			"pcapng, in the flags":   {slices.Concat(w.section(), twoByteFCS, inFlags), frame, ""},
			"pcapng, unannounced":    {w.pcapng(1, withFCS, 105), frame, "1 packets end in a valid FCS"},
		} {
			got, warnings := readOne(t, name, c.file)
			if got.Length != 101 || !bytes.Equal(got.Data, c.want) {
				t.Errorf("%s, %v: %d bytes of %d", name, w, len(got.Data), got.Length)
			}
			if !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("%s, %v: warns %q", name, w, warnings)
			}
		}
	}
}

// This keeps the tests' writer and the reader from sharing one misreading of the formats.
func TestWiresharkAgrees(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("needs tshark")
	}
	for want, file := range map[string][]byte{
		"1.000000000\t0x01020304": big.pcap(0x24000001, wrongFCS, 105),
		"7.750000000\t0x01020304": little.pcapng(31<<18, wrongFCS, 105,
			little.option(9, uint8(0x80|20)), little.option(13, uint8(4))),
	} {
		tshark := exec.CommandContext(t.Context(), "tshark", "-nr-", "-Tfields", "-eframe.time_epoch", "-eeth.fcs")
		tshark.Stdin = bytes.NewReader(file)
		if got, err := tshark.Output(); err != nil || strings.TrimSpace(string(got)) != want {
			t.Errorf("tshark gives %q, %v; want %q", got, err, want)
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	w := little
	start := slices.Concat(w.section(), w.ethernet())
	good := w.pcap(1, frame, 101)
	for want, file := range map[string][]byte{
		"mergecap":              slices.Concat(good, good),
		"the limit is 262144":   w.fields(good, []uint32{1, 0, 1 << 31, 1 << 31}),
		"block of 0 bytes":      slices.Concat(start, make([]byte, 4096)),
		"the limit is 16777216": w.fields(start, []uint32{6, 1 << 31, 0}),
		"interface 1":           slices.Concat(start, w.packet(1, 1, frame, 101)),
		"longer than its":       slices.Concat(start, w.block(6, []uint32{0, 0, 1, 100, 100})),
		"no timestamp":          slices.Concat(start, w.block(3, uint32(101), padded(frame))),
		"resolution":            w.pcapng(1, frame, 101, w.option(9, uint8(20))),
		"pcap can hold":         w.pcapng(1<<63, frame, 101, w.option(9, uint8(0))),
		"65536 interfaces":      slices.Concat(start, bytes.Repeat(w.ethernet(), 1<<16)),
		"zstd":                  []byte("\x28\xb5\x2f\xfd"),
	} {
		if _, _, err := readAll(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// Each of these files is damaged in a way that must not keep its packet from being read.
func TestSlightDamageGetsAWarning(t *testing.T) {
	w := little
	start := slices.Concat(w.section(), w.ethernet())
	good := w.pcap(1, frame, 101)
	unequal := w.packet(0, 1, frame, 101)
	unequal[len(unequal)-4]++
	for want, file := range map[string][]byte{
		"256 records are only zeros": slices.Concat(good, make([]byte, 4096)),
		"over a second":              w.fields(good[:24], []uint32{1, 2e6, 101, 101}, frame),
		"another length":             slices.Concat(start, unequal),
		"no whole number of bytes":   w.pcapng(1, frame, 101, w.option(13, uint8(12))),
		"":                           slices.Concat(start, w.block(6, []uint32{0, 0, 1, 101, 101}, frame)), // unpadded
	} {
		records, warnings, err := readAll(bytes.NewReader(file))
		intact := len(records) == 1 && bytes.Equal(records[0].Data, frame)
		if err != nil || !intact || !strings.Contains(warnings, want) {
			t.Errorf("got %d packets, %q, %v; want %s", len(records), warnings, err, want)
		}
	}
}
