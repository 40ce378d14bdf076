package transport

import "io"

// readAheadLen is small enough that reading it from the page cache does not upset the pacer.
const readAheadLen = 64 << 10

// readAhead reads a file in blocks, to save a system call for each segment.
type readAhead struct {
	file  io.ReaderAt
	start int64 // the block's offset in the file
	block []byte
}

func newReadAhead(file io.ReaderAt, size int64) *readAhead {
	return &readAhead{file: file, block: make([]byte, 0, min(size, readAheadLen))}
}

// ReadAt implements [io.ReaderAt]. The block only moves forwards, so a retransmission does not displace it.
func (r *readAhead) ReadAt(b []byte, offset int64) (int, error) {
	if offset >= r.start && !r.holds(offset, len(b)) {
		// An error matters only if it leaves b short, and then the read below reports it.
		n, _ := r.file.ReadAt(r.block[:cap(r.block)], offset)
		r.start, r.block = offset, r.block[:n]
	}
	if !r.holds(offset, len(b)) {
		return r.file.ReadAt(b, offset)
	}
	return copy(b, r.block[offset-r.start:]), nil
}

func (r *readAhead) holds(offset int64, length int) bool {
	return offset >= r.start && offset+int64(length) <= r.start+int64(len(r.block))
}
