// Package capture reads packet captures as people have them: pcap or pcapng,
// gzipped or not, on Ethernet or a link type that can be made to look like it.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	// MaxLength is the longest packet, and libpcap's longest snapshot.
	MaxLength = 262144
	// window is how far out of place a packet may be and still be sorted in.
	// Captures from several queues or interfaces are seldom quite in order.
	window = 1024
	// maxBackwards is how far a packet beyond that may be moved in time.
	maxBackwards = time.Second
)

// Record is one captured packet.
type Record struct {
	Number int // in the file, from 1
	Time   time.Time
	Data   []byte // as captured, so perhaps cut short
	Length int    // before any cut
}

// Reader gives a capture's packets in order of time.
type Reader struct {
	Link Link

	source  gopacket.PacketDataSource
	pending []Record // sorted
	read    int
	ended   bool
	last    time.Time

	cutShort bool
	moved    int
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
	source, linkType, err := openSource(in)
	if err != nil {
		return nil, err
	}
	link, err := linkOf(linkType)
	return &Reader{Link: link, source: source}, err
}

func startsWith(in *bufio.Reader, prefixes ...string) bool {
	head, _ := in.Peek(4) // a shorter file matches nothing
	return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(head, []byte(p)) })
}

func openSource(in *bufio.Reader) (_ gopacket.PacketDataSource, _ layers.LinkType, err error) {
	defer asDamage(&err)
	switch {
	case startsWith(in, "\n\r\r\n"):
		r, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{ErrorOnMismatchingLinkType: true})
		if err != nil {
			return nil, 0, fmt.Errorf("has a damaged pcapng header: %w", err)
		}
		return r, r.LinkType(), nil
	case startsWith(in, "\xa1\xb2", "\xd4\xc3", "\x4d\x3c"):
		r, err := pcapgo.NewReader(in)
		if err != nil {
			return nil, 0, fmt.Errorf("has a damaged pcap header: %w", err)
		}
		r.SetSnaplen(MaxLength) // some writers state a length that they do not keep to
		return r, r.LinkType(), nil
	case in.Buffered() == 0:
		return nil, 0, errors.New("is empty")
	default:
		return nil, 0, errors.New("is not a pcap or pcapng capture")
	}
}

// asDamage turns a panic of the parsers, which trust a file's lengths, into an error.
func asDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("is damaged: %v", cause)
	}
}

// Next returns the next packet, or io.EOF.
func (r *Reader) Next() (Record, error) {
	for !r.ended && len(r.pending) <= window {
		if err := r.readOne(); err != nil {
			return Record{}, fmt.Errorf("packet %d: %w", r.read+1, err)
		}
	}
	if len(r.pending) == 0 {
		return Record{}, io.EOF
	}
	record := r.pending[0]
	r.pending = r.pending[1:]
	if back := r.last.Sub(record.Time); back > maxBackwards {
		return Record{}, fmt.Errorf("packet %d: its time goes back by %v: sort the file first, as with reordercap", record.Number, back)
	} else if back > 0 {
		record.Time = r.last
		r.moved++
	}
	r.last = record.Time
	return record, nil
}

func (r *Reader) readOne() (err error) {
	defer asDamage(&err)
	data, info, err := r.source.ReadPacketData()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		r.ended, r.cutShort = true, info.CaptureLength > 0 || errors.Is(err, io.ErrUnexpectedEOF)
		return nil
	case errors.Is(err, pcapgo.ErrNgLinkTypeMismatch):
		return errors.New("is from an interface of another link type, and a pcap holds one: split the file by interface")
	case err != nil:
		return err
	case max(info.Length, len(data)) > MaxLength:
		return fmt.Errorf("is %d bytes long, and the limit is %d", max(info.Length, len(data)), MaxLength)
	case info.Timestamp.Unix() < 0 || info.Timestamp.Unix() >= 1<<32:
		return errors.New("has no timestamp that a pcap can hold")
	}
	r.read++
	at := len(r.pending)
	for at > 0 && r.pending[at-1].Time.After(info.Timestamp) {
		at--
	}
	r.pending = slices.Insert(r.pending, at, Record{r.read, info.Timestamp, data, max(info.Length, len(data))})
	return nil
}

// Warnings lists what was wrong with the file so far, and was put up with.
func (r *Reader) Warnings() (warnings []string) {
	if r.cutShort {
		warnings = append(warnings, fmt.Sprintf("the capture is cut short: it ends within packet %d, which was left out", r.read+1))
	}
	if r.moved > 0 {
		warnings = append(warnings, fmt.Sprintf("%d packets were too far out of order to sort, and were given the time of the one before", r.moved))
	}
	return warnings
}
