package transport

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
)

type countedReads struct {
	io.ReaderAt
	reads int
}

func (c *countedReads) ReadAt(b []byte, offset int64) (int, error) {
	c.reads++
	return c.ReaderAt.ReadAt(b, offset)
}

func TestAFileIsReadInBlocks(t *testing.T) {
	const segment, size = 1000, 650_000
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	file := &countedReads{ReaderAt: bytes.NewReader(data)}
	ahead := newReadAhead(file, size)
	got := make([]byte, segment)
	check := func(offset int64) {
		n, err := ahead.ReadAt(got, offset)
		if err != nil || !bytes.Equal(got[:n], data[offset:][:segment]) {
			t.Fatalf("at %d: %d bytes, %v", offset, n, err)
		}
	}
	for offset := int64(0); offset < size; offset += segment {
		check(offset)
		if offset == 200*segment {
			check(segment) // a retransmission
		}
	}
	if file.reads != 10+1 {
		t.Errorf("%d reads, want 10 blocks and a retransmission", file.reads)
	}
	if n, err := ahead.ReadAt(got, size-1); n != 1 || !errors.Is(err, io.EOF) {
		t.Errorf("past the end: %d bytes, %v", n, err)
	}
}
