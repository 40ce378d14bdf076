// Package fast has the small structures that the packet loop uses. None of them
// allocates once it is made, reads a clock or makes a system call.
package fast

import (
	"encoding/binary"
	"math/bits"
)

// Checksum returns the one's-complement sum of initial and the big-endian 16-bit
// words of data. [ComplementChecksum] turns that sum into an Internet checksum.
func Checksum(data []byte, initial uint32) uint16 {
	// Summing little-endian words gives the same result with its two bytes swapped.
	// That saves a byte swap for each word, at the cost of one at the end.
	le := binary.LittleEndian
	var sum, carry uint64
	for ; len(data) >= 32; data = data[32:] {
		var c uint64
		sum, c = bits.Add64(sum, le.Uint64(data), 0)
		sum, c = bits.Add64(sum, le.Uint64(data[8:]), c)
		sum, c = bits.Add64(sum, le.Uint64(data[16:]), c)
		sum, c = bits.Add64(sum, le.Uint64(data[24:]), c)
		carry += c
	}
	sum = sum>>32 + sum&(1<<32-1) + carry
	for ; len(data) >= 4; data = data[4:] {
		sum += uint64(le.Uint32(data))
	}
	for i, b := range data {
		sum += uint64(b) << (8 * i)
	}
	bigEndian := bits.ReverseBytes16(FoldChecksum(sum))
	return FoldChecksum(uint64(bigEndian) + uint64(initial))
}

// FoldChecksum adds the carries of sum back in until 16 bits are left.
func FoldChecksum(sum uint64) uint16 {
	sum = sum>>32 + sum&(1<<32-1)
	sum = sum>>16 + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return uint16(sum>>16 + sum)
}

// ComplementChecksum turns a sum into a checksum. UDP sends a checksum of zero
// as all ones, because zero means that there is no checksum.
func ComplementChecksum(sum uint16, udp bool) uint16 {
	if sum == 0xffff && udp {
		return sum
	}
	return ^sum
}
