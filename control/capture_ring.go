package control

import (
	"encoding/binary"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/packet"
)

// A pcap file is a header, and then a record for each packet: a header of its own, and the captured bytes.
const (
	pcapFileHeader   = 24
	pcapRecordHeader = 16

	// These are offsets in a record's header.
	pcapSeconds        = 0
	pcapNanoseconds    = 4
	pcapCapturedLength = 8
	pcapPacketLength   = 12
)

// captureRing carries captured packets, as the bytes of a pcap file, from the forwarding loop to one reader. The loop
// never waits: it counts a packet that does not fit as missed.
type captureRing struct {
	bytes   []byte
	snaplen int
	epoch   time.Duration // the start of the switch's clock, since 1970

	// Only the loop writes these, in add. Positions count bytes from the file's start, and never wrap.
	written   atomic.Int64
	missed    atomic.Int64 // packets that found no room
	remaining atomic.Int64 // packets still to be captured
	// Only the reader writes this, in copyTo.
	read atomic.Int64
}

// newCaptureRing returns a ring of size bytes that starts with the file's header. It keeps the first snaplen bytes
// of each packet, and count packets in all.
func newCaptureRing(size, snaplen int, count int64, epoch time.Time) (*captureRing, error) {
	// The memory is off Go's heap and populated now, so that it causes neither garbage collections nor page faults.
	const flags = unix.MAP_PRIVATE | unix.MAP_ANONYMOUS | unix.MAP_POPULATE
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, flags)
	if err != nil {
		return nil, fmt.Errorf("take memory for a capture: %w", err)
	}
	r := &captureRing{bytes: memory, snaplen: snaplen, epoch: time.Duration(epoch.UnixNano())}
	r.written.Store(r.put(0, pcapHeader(snaplen)))
	r.remaining.Store(count)
	return r, nil
}

func pcapHeader(snaplen int) []byte {
	const (
		nanosecondMagic = 0xa1b23c4d
		version         = 2 | 4<<16 // 2.4
		reserved        = 0
		ethernet        = 1
	)
	var header []byte
	for _, word := range []uint32{nanosecondMagic, version, reserved, reserved, uint32(snaplen), ethernet} {
		header = binary.LittleEndian.AppendUint32(header, word)
	}
	return header
}

// Close frees the ring. The loop must have stopped calling add.
func (r *captureRing) Close() error { return unix.Munmap(r.bytes) }

// put copies data to a position, wrapping at the ring's end, and returns the position after it.
func (r *captureRing) put(at int64, data []byte) (end int64) {
	n := copy(r.bytes[at%int64(len(r.bytes)):], data)
	copy(r.bytes, data[n:])
	return at + int64(len(data))
}

// add captures packets that were sent at a time on the switch's clock.
func (r *captureRing) add(sent time.Duration, batch []*packet.Packet) {
	at := r.written.Load()
	limit := r.read.Load() + int64(len(r.bytes))
	remaining := r.remaining.Load()
	timestamp := r.epoch + sent
	var header [pcapRecordHeader]byte
	binary.LittleEndian.PutUint32(header[pcapSeconds:], uint32(timestamp/time.Second))
	binary.LittleEndian.PutUint32(header[pcapNanoseconds:], uint32(timestamp%time.Second))
	for _, p := range batch {
		if remaining == 0 {
			break
		}
		toCopy := min(p.Len(), r.snaplen)
		if at+int64(pcapRecordHeader+toCopy) > limit {
			r.missed.Add(1)
			continue
		}
		binary.LittleEndian.PutUint32(header[pcapCapturedLength:], uint32(toCopy))
		binary.LittleEndian.PutUint32(header[pcapPacketLength:], uint32(p.Len()))
		at = r.put(at, header[:])
		for part := p; part != nil && toCopy > 0; part = part.More() {
			data := part.Bytes()
			data = data[:min(toCopy, len(data))]
			at = r.put(at, data)
			toCopy -= len(data)
		}
		remaining--
	}
	// The order matters: a reader that sees the capture complete must find all of its bytes.
	r.written.Store(at)
	r.remaining.Store(remaining)
}

// copyTo writes out what has been added so far.
func (r *captureRing) copyTo(out io.Writer) error {
	const maxWrite = 256 << 10 // so that the loop gets room back during a long copy
	at := r.read.Load()
	end := r.written.Load()
	for at < end {
		untilWrap := r.bytes[at%int64(len(r.bytes)):]
		length := min(int64(len(untilWrap)), end-at, maxWrite)
		n, err := out.Write(untilWrap[:length])
		at += int64(n)
		r.read.Store(at)
		if err != nil {
			return err
		}
	}
	return nil
}

// complete reports whether the ring has taken its count of packets.
func (r *captureRing) complete() bool { return r.remaining.Load() == 0 }
