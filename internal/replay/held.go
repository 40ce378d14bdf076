package replay

import (
	"fmt"
	"os"

	"github.com/weir-switch/weir/internal/replay/capture"
)

// leastRoom keeps a replay with the default pool within 512 MiB.
const leastRoom = 160 << 20

// heldData keeps the captured bytes of the packets in the switch, which may be far longer than the one frame
// that each is given. What does not fit in memory waits in a sparse file, which has a place for each frame.
type heldData struct {
	room   int      // the bytes of memory that are left
	file   *os.File // nil until it is needed
	buffer []byte
}

// keep takes charge of a journey's data.
func (h *heldData) keep(j *journey, frame int) error {
	if len(j.Data) <= h.room {
		h.room -= len(j.Data)
		return nil
	}
	if err := h.write(j.Data, frame); err != nil {
		return fmt.Errorf("the queue and the link hold more captured bytes than fit in memory: %w: "+
			"set TMPDIR to a disk with room, or cut the packets to their headers with `editcap -s 128`", err)
	}
	j.onDisk = len(j.Data)
	j.Data = nil
	return nil
}

func (h *heldData) write(data []byte, frame int) (err error) {
	if h.file == nil {
		h.file, err = os.CreateTemp("", "weir-replay-")
		if err != nil {
			return err
		}
		// Without a name, it goes when the process does, however that ends.
		if err := os.Remove(h.file.Name()); err != nil {
			return err
		}
		h.buffer = make([]byte, capture.MaxLength)
	}
	_, err = h.file.WriteAt(data, int64(frame)*capture.MaxLength)
	return err
}

// record returns a journey's packet with its data, which is valid until the next call.
func (h *heldData) record(j *journey, frame int) (capture.Record, error) {
	record := j.Record
	if j.onDisk == 0 {
		return record, nil
	}
	record.Data = h.buffer[:j.onDisk]
	_, err := h.file.ReadAt(record.Data, int64(frame)*capture.MaxLength)
	return record, err
}

func (h *heldData) release(j *journey) {
	h.room += len(j.Data)
	j.Data = nil
}

func (h *heldData) Close() error {
	if h.file == nil {
		return nil
	}
	return h.file.Close()
}
