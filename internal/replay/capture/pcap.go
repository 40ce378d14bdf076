package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// The magic numbers of a pcap file, which also give the resolution of its timestamps.
const (
	pcapMicroseconds = 0xa1b2c3d4
	pcapNanoseconds  = 0xa1b23c4d
)

// pcapFile reads the format of the IETF's draft-ietf-opsawg-pcap.
type pcapFile struct {
	in    io.Reader
	order binary.ByteOrder
	tick  time.Duration // the unit of a timestamp's fraction
	fcs   int           // the bytes of FCS in each packet, or fcsUnknown
	flaws flaws
	head  [16]byte // the header of the latest record
}

func openPcap(in io.Reader, found flaws) (source, layers.LinkType, error) {
	var header [24]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return nil, 0, err
	}
	f := &pcapFile{in: in, order: binary.LittleEndian, tick: time.Microsecond, fcs: fcsUnknown, flaws: found}
	if header[0] == 0xa1 {
		f.order = binary.BigEndian
	}
	if f.order.Uint32(header[:]) == pcapNanoseconds {
		f.tick = time.Nanosecond
	}
	major := f.order.Uint16(header[4:])
	minor := f.order.Uint16(header[6:])
	if major != 2 || minor != 4 {
		return nil, 0, fmt.Errorf("its version is %d.%d, and weir reads 2.4", major, minor)
	}
	// The link type shares its word with a flag. If that is set, the top four bits are the length of the FCS
	// in 16-bit words.
	const hasFCSLength = 1 << 26
	link := f.order.Uint32(header[20:])
	if link&hasFCSLength != 0 {
		f.fcs = 2 * int(link>>28)
	}
	return f, layers.LinkType(link & 0xffff), nil
}

func (f *pcapFile) next() (record Record, fcs int, err error) {
	for {
		if _, err := io.ReadFull(f.in, f.head[:]); err != nil {
			return record, 0, err
		}
		if f.head != [len(f.head)]byte{} {
			break
		}
		f.flaws["records are only zeros, as a crash leaves them, and were left out"]++
	}
	seconds := f.order.Uint32(f.head[0:])
	fraction := time.Duration(f.order.Uint32(f.head[4:])) * f.tick
	captured := f.order.Uint32(f.head[8:])
	length := f.order.Uint32(f.head[12:])
	switch {
	case (seconds == pcapMicroseconds || seconds == pcapNanoseconds) && length == 0:
		return record, 0, errors.New("is the header of another file: join captures with mergecap")
	case fraction > time.Second: // exactly one second is no flaw, as some writers round up to it
		f.flaws["packets have a timestamp whose fraction is over a second, so their times may be wrong"]++
	}
	if err := checkLength(max(captured, length)); err != nil {
		return record, 0, err
	}
	record = Record{Time: time.Unix(int64(seconds), int64(fraction)), Data: make([]byte, captured), Length: int(length)}
	return record, f.fcs, readRest(f.in, record.Data)
}
