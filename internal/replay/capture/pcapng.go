package capture

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// The types of block that matter to a replay. Any other is skipped.
const (
	sectionBlock        = 0x0a0d0d0a
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	packetBlock         = 6
)

// fixedPart is the length of each such block's body before its data and options.
var fixedPart = map[uint32]int{
	sectionBlock:        16,
	interfaceBlock:      8,
	obsoletePacketBlock: 20,
	simplePacketBlock:   4,
	packetBlock:         20,
}

// These limit the memory that a damaged file can claim.
const (
	maxBlock      = 16 << 20
	maxInterfaces = 1 << 16
)

// pcapngFile reads the format of the IETF's draft-ietf-opsawg-pcapng. gopacket's reader will not do: it
// rounds timestamp resolutions that are powers of two, and does not give the length of the FCS.
type pcapngFile struct {
	in         *bufio.Reader
	link       layers.LinkType  // the link type of the first interface
	order      binary.ByteOrder // the byte order of the current section
	interfaces []pcapngInterface
	body       []byte // the body of the latest block
	flaws      flaws
}

type pcapngInterface struct {
	link           layers.LinkType
	ticksPerSecond uint64
	offset         int64 // the seconds to add to each timestamp
	fcs            int   // the bytes of FCS in each packet, or fcsUnknown
}

func openPcapng(in *bufio.Reader, found flaws) (source, layers.LinkType, error) {
	f := &pcapngFile{in: in, order: binary.LittleEndian, flaws: found}
	for len(f.interfaces) == 0 {
		isPacket, _, err := f.step()
		if err != nil {
			return nil, 0, err
		}
		if isPacket {
			return nil, 0, errors.New("a packet comes before any interface")
		}
	}
	f.link = f.interfaces[0].link
	return f, f.link, nil
}

func (f *pcapngFile) next() (record Record, fcs int, err error) {
	for {
		isPacket, kind, err := f.step()
		if err != nil {
			return record, 0, err
		}
		if isPacket {
			return f.packet(kind)
		}
	}
}

// step reads one block. It handles a section or an interface itself, and leaves a packet to the caller.
func (f *pcapngFile) step() (isPacket bool, kind uint32, err error) {
	kind, err = f.readBlock()
	if err != nil {
		return false, 0, err
	}
	switch kind {
	case sectionBlock:
		f.interfaces = f.interfaces[:0]
		major := f.order.Uint16(f.body[4:])
		if major != 1 {
			err = fmt.Errorf("its section is of version %d, and weir reads 1", major)
		}
	case interfaceBlock:
		err = f.addInterface()
	case simplePacketBlock, obsoletePacketBlock, packetBlock:
		isPacket = true
	}
	return isPacket, kind, err
}

// readBlock reads the next block into f.body, which then holds at least the block's fixed part.
// The body of a block that does not matter to a replay is skipped.
func (f *pcapngFile) readBlock() (kind uint32, err error) {
	const framing = 12 // the type, and the length before and after the body
	head, err := f.in.Peek(framing)
	if errors.Is(err, io.EOF) && len(head) > 0 {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return 0, err
	}
	kind = f.order.Uint32(head) // the type of a section block is the same in both byte orders
	if kind == sectionBlock {
		switch string(head[8:]) {
		case "\x1a\x2b\x3c\x4d":
			f.order = binary.BigEndian
		case "\x4d\x3c\x2b\x1a":
			f.order = binary.LittleEndian
		default:
			return 0, errors.New("its section has no byte-order mark")
		}
	}
	length := f.order.Uint32(head[4:])
	minSize, matters := fixedPart[kind]
	size := int(length) - framing
	skipped := 0
	switch {
	case size < minSize:
		return 0, fmt.Errorf("is damaged: it has a block of %d bytes", length)
	case !matters:
		size, skipped = 0, size
	case length > maxBlock:
		return 0, fmt.Errorf("has a block of %d bytes, and the limit is %d", length, maxBlock)
	}
	if _, err := f.in.Discard(8 + skipped); err != nil {
		return 0, unexpected(err)
	}
	// Read the trailing copy of the length along with the body.
	f.body = slices.Grow(f.body[:0], size+4)[:size+4]
	if err := readRest(f.in, f.body); err != nil {
		return 0, err
	}
	if f.order.Uint32(f.body[size:]) != length {
		f.flaws["blocks end with another length than they start with, so the file may be damaged"]++
	}
	f.body = f.body[:size]
	return kind, nil
}

// options yields the code and value of each option, starting at an offset in the latest block's body.
func (f *pcapngFile) options(from int) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for rest := f.body[min(from, len(f.body)):]; len(rest) >= 4; {
			code := f.order.Uint16(rest)
			end := 4 + int(f.order.Uint16(rest[2:]))
			if code == 0 || end > len(rest) || !yield(code, rest[4:end]) {
				return
			}
			rest = rest[min(aligned(end), len(rest)):] // some writers leave out the last padding
		}
	}
}

// aligned rounds n up to a multiple of four.
func aligned(n int) int { return (n + 3) &^ 3 }

func (f *pcapngFile) addInterface() (err error) {
	const resolutionOption, fcsOption, offsetOption = 9, 13, 14
	if len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("has more than the limit of %d interfaces", maxInterfaces)
	}
	device := pcapngInterface{link: layers.LinkType(f.order.Uint16(f.body)), ticksPerSecond: 1e6, fcs: fcsUnknown}
	for code, value := range f.options(fixedPart[interfaceBlock]) {
		switch {
		case code == resolutionOption && len(value) > 0:
			device.ticksPerSecond, err = ticksPerSecond(value[0])
		case code == fcsOption && len(value) > 0:
			device.fcs = f.fcsBytes(value[0])
		case code == offsetOption && len(value) >= 8:
			device.offset = int64(f.order.Uint64(value))
		}
		if err != nil {
			return err
		}
	}
	f.interfaces = append(f.interfaces, device)
	return nil
}

// ticksPerSecond reads if_tsresol: an exponent of 2 if its top bit is set, and otherwise of 10.
func ticksPerSecond(resolution uint8) (uint64, error) {
	base := uint64(10)
	ticks := uint64(1)
	if resolution&0x80 != 0 {
		base = 2
	}
	exponent := resolution & 0x7f
	for range exponent {
		var overflow uint64
		overflow, ticks = bits.Mul64(ticks, base)
		if overflow != 0 {
			return 0, fmt.Errorf("an interface's resolution of %d^-%d s is too fine", base, exponent)
		}
	}
	return ticks, nil
}

// fcsBytes reads if_fcslen. The draft counts it in bits but gives 4 as its example, so some writers count bytes.
// The two can be told apart, because no FCS is shorter than 8 bits or longer than 7 bytes.
func (f *pcapngFile) fcsBytes(length uint8) int {
	switch {
	case length < 8:
		return int(length)
	case length%8 == 0:
		return int(length / 8)
	default:
		f.flaws["interfaces give an FCS that is no whole number of bytes, which was ignored"]++
		return fcsUnknown
	}
}

// time converts a timestamp, rounding down to a nanosecond.
func (i pcapngInterface) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, i.ticksPerSecond)
	return time.Unix(int64(ticks/i.ticksPerSecond)+i.offset, int64(nanoseconds))
}

// packet decodes the latest block, which must be one of the packet blocks.
func (f *pcapngFile) packet(kind uint32) (record Record, fcs int, err error) {
	if kind == simplePacketBlock {
		return record, 0, errors.New("has no timestamp, as it is in a simple packet block")
	}
	id := f.order.Uint32(f.body)
	if kind == obsoletePacketBlock {
		id = uint32(f.order.Uint16(f.body))
	}
	ticks := uint64(f.order.Uint32(f.body[4:]))<<32 | uint64(f.order.Uint32(f.body[8:]))
	captured := f.order.Uint32(f.body[12:])
	length := f.order.Uint32(f.body[16:])
	if err := checkLength(max(captured, length)); err != nil {
		return record, 0, err
	}
	start := fixedPart[packetBlock]
	end := start + int(captured)
	switch {
	case end > len(f.body):
		return record, 0, errors.New("is damaged: it is longer than its block")
	case id >= uint32(len(f.interfaces)):
		return record, 0, fmt.Errorf("is from interface %d, which its section does not describe", id)
	case f.interfaces[id].link != f.link:
		return record, 0, errors.New("is from an interface of another link type, and a pcap holds one: " +
			"split the file by interface")
	}
	device := f.interfaces[id]
	record = Record{Time: device.time(ticks), Data: slices.Clone(f.body[start:end]), Length: int(length)}
	return record, cmp.Or(f.packetFCS(aligned(end)), device.fcs), nil
}

// packetFCS returns the bytes of FCS that a packet's own options announce, or 0 if they do not say.
func (f *pcapngFile) packetFCS(optionsAt int) int {
	const flagsOption = 2
	for code, value := range f.options(optionsAt) {
		if code != flagsOption || len(value) < 4 {
			continue
		}
		fcs := int(f.order.Uint32(value) >> 5 & 0xf) // bits 5 to 8 of the flags
		if fcs != 0 {
			return fcs
		}
	}
	return 0
}
