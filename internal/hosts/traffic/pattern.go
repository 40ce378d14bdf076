package traffic

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
)

// period is the length after which a connection's bytes repeat. It is prime, so
// that a misplaced segment does not match by chance.
const period = 131071

// twoPeriods holds the pattern twice, so that a whole period is contiguous from any offset.
var twoPeriods = sync.OnceValue(func() []byte {
	one := make([]byte, period)
	_, _ = rand.NewChaCha8([32]byte{}).Read(one) // It never fails.
	return bytes.Repeat(one, 2)
})

// patternAt returns more than a period of the pattern, starting at an offset.
func patternAt(offset int64) []byte { return twoPeriods()[offset%period:] }

// Pattern is an endless source of bytes that do not compress. Read at most 128 KiB at a time.
type Pattern struct{}

// ReadAt implements [io.ReaderAt].
func (Pattern) ReadAt(b []byte, offset int64) (int, error) { return copy(b, patternAt(offset)), nil }

// verify returns an error unless the received bytes are the pattern's at that offset.
func verify(received []byte, offset int64) error {
	if !bytes.HasPrefix(patternAt(offset), received) {
		return fmt.Errorf("wrong bytes were delivered after the first %d", offset)
	}
	return nil
}
