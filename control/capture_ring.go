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

const recordHeader = 16

// captureRing has one writer, which calls Add, and one reader, which calls WriteTo.
type captureRing struct {
	bytes   []byte
	snaplen int
	epoch   time.Duration // of the switch's clock, since 1970

	// The writer moves these. Positions count from the start, and never wrap.
	written, missed, left atomic.Int64
	// The reader moves this.
	read atomic.Int64
}

// newCaptureRing returns a ring of so many bytes that starts with the file's header. It
// keeps snaplen bytes of a packet, and count packets in all.
func newCaptureRing(size, snaplen int, count int64, epoch time.Time) (*captureRing, error) {
	// Off Go's heap and with its pages in place, so that the loop meets neither a collection nor a fresh page.
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_POPULATE)
	if err != nil {
		return nil, fmt.Errorf("take memory for a capture: %w", err)
	}
	r := &captureRing{bytes: memory, snaplen: snaplen, epoch: time.Duration(epoch.UnixNano())}
	const nanosecondMagic, version, ethernet = 0xa1b23c4d, 2 | 4<<16, 1
	var header []byte
	for _, word := range []uint32{nanosecondMagic, version, 0, 0, uint32(snaplen), ethernet} {
		header = binary.LittleEndian.AppendUint32(header, word)
	}
	r.written.Store(r.put(0, header))
	r.left.Store(count)
	return r, nil
}

// Close frees it. Its writer must have stopped.
func (r *captureRing) Close() error { return unix.Munmap(r.bytes) }

func (r *captureRing) put(at int64, data []byte) (end int64) {
	n := copy(r.bytes[at%int64(len(r.bytes)):], data)
	copy(r.bytes, data[n:])
	return at + int64(len(data))
}

// Add takes packets that left at a time on the switch's clock.
func (r *captureRing) Add(sent time.Duration, batch []*packet.Packet) {
	at := r.written.Load()
	limit := r.read.Load() + int64(len(r.bytes))
	left := r.left.Load()
	var header [recordHeader]byte
	binary.LittleEndian.PutUint32(header[0:], uint32((r.epoch+sent)/time.Second))
	binary.LittleEndian.PutUint32(header[4:], uint32((r.epoch+sent)%time.Second))
	for _, p := range batch {
		kept := min(p.Len(), r.snaplen)
		if left == 0 {
			break
		}
		if at+int64(recordHeader+kept) > limit {
			r.missed.Add(1)
			continue
		}
		binary.LittleEndian.PutUint32(header[8:], uint32(kept))
		binary.LittleEndian.PutUint32(header[12:], uint32(p.Len()))
		at = r.put(at, header[:])
		left = left - 1
		for part := p; part != nil && kept > 0; part = part.More() {
			data := part.Bytes()[:min(kept, len(part.Bytes()))]
			at = r.put(at, data)
			kept = kept - len(data)
		}
	}
	r.written.Store(at)
	r.left.Store(left) // second, so that a reader who sees it complete finds everything
}

// WriteTo implements [io.WriterTo], for what has been added so far.
func (r *captureRing) WriteTo(out io.Writer) (total int64, err error) {
	const piece = 256 << 10 // so that room comes free as it goes
	for at, end := r.read.Load(), r.written.Load(); at < end && err == nil; r.read.Store(at) {
		data := r.bytes[at%int64(len(r.bytes)):]
		var n int
		n, err = out.Write(data[:min(int64(len(data)), end-at, piece)])
		at = at + int64(n)
		total = total + int64(n)
	}
	return total, err
}

// Complete reports whether it has taken its count of packets.
func (r *captureRing) Complete() bool { return r.left.Load() == 0 }

// Missed counts the packets that found no room.
func (r *captureRing) Missed() int64 { return r.missed.Load() }
