package replay

import (
	"fmt"
	"os"

	"github.com/weir-switch/weir/internal/replay/capture"
)

// minRoom is the least memory for captured bytes. It keeps a replay with the default pool within 512 MiB.
const minRoom = 160 << 20

// heldData keeps the captured bytes of the packets that are in the switch. The switch gets only one frame of
// each packet, and a captured packet may be far longer. What does not fit in memory goes to a sparse file,
// which has a slot for each frame of the pool.
type heldData struct {
	room   int      // the bytes of memory that are left
	file   *os.File // nil until it is needed
	buffer []byte   // for reading a packet back from the file
}

// keep holds a packet's captured bytes: in memory if they fit, and otherwise in the file.
func (h *heldData) keep(state *packetState, frame int) error {
	if len(state.Data) <= h.room {
		h.room -= len(state.Data)
		return nil
	}
	if err := h.write(state.Data, frame); err != nil {
		return fmt.Errorf("the queue and the link hold more captured bytes than fit in memory: %w: "+
			"set TMPDIR to a disk with room, or cut the packets to their headers with `editcap -s 128`", err)
	}
	state.onDisk = len(state.Data)
	state.Data = nil
	return nil
}

func (h *heldData) write(data []byte, frame int) (err error) {
	if h.file == nil {
		h.file, err = os.CreateTemp("", "weir-replay-")
		if err != nil {
			return err
		}
		// Unlink the file at once, so that it vanishes however the process ends.
		if err := os.Remove(h.file.Name()); err != nil {
			return err
		}
		h.buffer = make([]byte, capture.MaxLength)
	}
	_, err = h.file.WriteAt(data, int64(frame)*capture.MaxLength)
	return err
}

// record returns a packet's record with its data, which is valid until the next call.
func (h *heldData) record(state *packetState, frame int) (capture.Record, error) {
	record := state.Record
	if state.onDisk == 0 {
		return record, nil
	}
	record.Data = h.buffer[:state.onDisk]
	_, err := h.file.ReadAt(record.Data, int64(frame)*capture.MaxLength)
	return record, err
}

// release frees the memory of a packet that has left the switch.
func (h *heldData) release(state *packetState) {
	h.room += len(state.Data)
	state.Data = nil
}

func (h *heldData) Close() error {
	if h.file == nil {
		return nil
	}
	return h.file.Close()
}
