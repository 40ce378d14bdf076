// Package capture reads the packet captures that a replay takes: pcap or pcapng, gzipped or not,
// with Ethernet frames or a link type that can be converted to them.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/weir-switch/weir/packet"
)

const (
	// MaxLength is the longest packet, and libpcap's longest snapshot.
	MaxLength = 262144
	// window is how many packets the reader holds back to sort them by timestamp.
	// Captures from several queues or interfaces are seldom quite in order.
	window = 1024
	// windowBytes limits the window's memory. It narrows the window only for packets of over 64 KiB.
	windowBytes = 80 << 20
	// maxBackwards is how far the reader may move the timestamp of a packet that is too far out of order to sort.
	maxBackwards = time.Second
)

// Record is one captured packet, without its FCS.
type Record struct {
	Number int // its position in the file, from 1
	Time   time.Time
	Data   []byte // the captured bytes, which may be fewer than Length
	Length int    // its original length
}

// source reads one format.
type source interface {
	// next returns a packet as the file has it, and how many bytes at its end are an FCS. Its error
	// is io.EOF at the end of the file, and io.ErrUnexpectedEOF if the file ends within a packet.
	next() (record Record, fcs int, err error)
}

// flaws counts each kind of damage that does not keep a file from being read. A key is the text of a
// warning, which follows the count.
type flaws map[string]int

// fcsUnknown stands for the FCS's length where a file does not give it.
const fcsUnknown = -1

// Reader gives a capture's packets in order of time.
type Reader struct {
	Link Link

	source       source
	pending      []Record // the window, sorted by time
	pendingBytes int
	read         int       // how many packets the source has given
	ended        bool      // the source has no more
	last         time.Time // the time of the packet that Next returned last

	// These are for Warnings.
	cutShort bool // the file ends within a packet
	moved    int  // packets whose timestamp was changed
	foundFCS int  // packets with an FCS that the file does not announce
	flaws    flaws
}

// NewReader reads a capture's header.
func NewReader(file io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(file, 1<<16)
	if startsWith(in, "\x1f\x8b") {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("is a damaged gzip file: %w", err)
		}
		in = bufio.NewReaderSize(unzipped, 1<<16)
	}
	found := flaws{}
	source, linkType, err := openSource(in, found)
	if err != nil {
		return nil, err
	}
	link, err := linkOf(linkType)
	return &Reader{Link: link, source: source, flaws: found}, err
}

func startsWith(in *bufio.Reader, prefixes ...string) bool {
	head, _ := in.Peek(4) // a shorter file matches nothing
	return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(head, []byte(p)) })
}

// openSource recognises the file's format by its magic number, and reads its header.
func openSource(in *bufio.Reader, found flaws) (s source, link layers.LinkType, err error) {
	_, err = in.Peek(1)
	switch {
	case errors.Is(err, io.EOF):
		err = errors.New("is empty")
	case err != nil:
		err = fmt.Errorf("cannot be read: %w", err)
	case startsWith(in, "\n\r\r\n"):
		s, link, err = openPcapng(in, found)
		if err != nil {
			err = fmt.Errorf("has a damaged pcapng header: %w", err)
		}
	case startsWith(in, "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"):
		s, link, err = openPcap(in, found)
		if err != nil {
			err = fmt.Errorf("has a damaged pcap header: %w", err)
		}
	case startsWith(in, "\x28\xb5\x2f\xfd", "\xfd7zX", "BZh", "\x04\x22\x4d\x18"):
		err = errors.New("is compressed with zstd, xz, bzip2 or lz4: unpack it into a pipe, and give - as the input")
	default:
		err = errors.New("is not a pcap or pcapng capture")
	}
	return s, link, err
}

// readRest fills data with bytes that a header has announced, so the end of the file is unexpected.
func readRest(in io.Reader, data []byte) error {
	_, err := io.ReadFull(in, data)
	return unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func checkLength(length uint32) error {
	if length > MaxLength {
		return fmt.Errorf("is %d bytes long, and the limit is %d", length, MaxLength)
	}
	return nil
}

// Next returns the next packet, or io.EOF.
func (r *Reader) Next() (Record, error) {
	for !r.ended && len(r.pending) <= window && r.pendingBytes < windowBytes {
		if err := r.readOne(); err != nil {
			return Record{}, fmt.Errorf("packet %d: %w", r.read+1, err)
		}
	}
	if len(r.pending) == 0 {
		return Record{}, io.EOF
	}
	record := r.pending[0]
	r.pending[0] = Record{} // so that its data can be freed
	r.pending = r.pending[1:]
	r.pendingBytes -= len(record.Data)
	back := r.last.Sub(record.Time)
	if back > maxBackwards {
		const advice = "sort the file first, as with reordercap"
		return Record{}, fmt.Errorf("packet %d: its time goes back by %v: %s", record.Number, back, advice)
	}
	if back > 0 {
		record.Time = r.last
		r.moved++
	}
	r.last = record.Time
	return record, nil
}

// readOne reads a packet from the file, and sorts it into the window.
func (r *Reader) readOne() error {
	record, fcs, err := r.source.next()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		r.ended = true
		r.cutShort = errors.Is(err, io.ErrUnexpectedEOF)
		return nil
	case err != nil:
		return err
	case record.Time.Unix() < 0 || record.Time.Unix() >= 1<<32:
		return errors.New("has no timestamp that a pcap can hold")
	}
	r.read++
	record.Number = r.read
	record.Length = max(record.Length, len(record.Data))
	r.removeFCS(&record, fcs)
	at := len(r.pending)
	for at > 0 && r.pending[at-1].Time.After(record.Time) {
		at--
	}
	r.pending = slices.Insert(r.pending, at, record)
	r.pendingBytes += len(record.Data)
	return nil
}

// removeFCS leaves the frame as a device would hand it over, since a link's overhead counts the FCS.
// With rx-fcs on, Linux captures the FCS without announcing it. So where the file does not say, four final
// bytes that are the frame's CRC are taken as an FCS. That happens by chance only once in 2^32 frames.
func (r *Reader) removeFCS(record *Record, fcs int) {
	if fcs == fcsUnknown {
		if r.Link.Type != layers.LinkTypeEthernet || !endsInFCS(*record) {
			return
		}
		fcs = crc32.Size
		r.foundFCS++
	}
	record.Length = max(record.Length-fcs, 0)
	record.Data = record.Data[:min(len(record.Data), record.Length)]
}

func endsInFCS(record Record) bool {
	end := record.Length - crc32.Size
	return len(record.Data) == record.Length && end >= packet.EthernetHeader &&
		crc32.ChecksumIEEE(record.Data[:end]) == binary.LittleEndian.Uint32(record.Data[end:])
}

// Warnings lists the faults that the reader has tolerated in the file so far.
func (r *Reader) Warnings() (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if r.cutShort {
		warn("the capture is cut short: it ends within packet %d, which was left out", r.read+1)
	}
	if r.moved > 0 {
		warn("%d packets were too far out of order to sort, and were given the time of the one before", r.moved)
	}
	if r.foundFCS > 0 {
		warn("%d packets end in a valid FCS that the capture does not announce, and it was taken off", r.foundFCS)
	}
	for _, flaw := range slices.Sorted(maps.Keys(r.flaws)) {
		warn("%d %s", r.flaws[flaw], flaw)
	}
	return warnings
}
