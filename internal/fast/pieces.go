package fast

import "math/bits"

// Scatter copies data into pieces, in order, until either runs out.
func Scatter(pieces [][]byte, data []byte) {
	for _, piece := range pieces {
		data = data[copy(piece, data):]
	}
}

// RunningSum is the [Checksum] of data that comes in pieces of any length. The zero value is that of no data.
type RunningSum struct {
	Sum uint16
	odd bool // the next piece starts in the middle of a 16-bit word
}

// Add includes the next piece.
func (s *RunningSum) Add(piece []byte) {
	sum := Checksum(piece, 0)
	if s.odd {
		sum = bits.ReverseBytes16(sum)
	}
	s.Sum = FoldChecksum(uint64(s.Sum) + uint64(sum))
	s.odd = s.odd != (len(piece)%2 == 1)
}
