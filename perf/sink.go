package perf

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/tcx"
)

// These are byte offsets in the memory that the sink shares with its BPF program. Every field has 64 bits.
const (
	countAt       = 0  // test frames seen
	firstAt       = 8  // the count from which arrivals are recorded
	sampleShiftAt = 16 // see load.sampleShift
	arrivalsAt    = 32 // the recorded arrivals, each a receive time and a send time
	arrivalSize   = 16
	maxArrivals   = 1 << 17
	sinkSize      = arrivalsAt + arrivalSize*maxArrivals
)

// arrival is when a frame was received, and when it had been sent.
type arrival struct{ received, sent time.Duration }

func (a arrival) latency() time.Duration { return a.received - a.sent }

// sink counts and times test frames as they enter the receiving host. It drops
// them there, so that the host's network stack does not count against any contender.
type sink struct{ *tcx.Program }

func newSink(rx endpoint) (s *sink, err error) {
	s = new(sink)
	err = rx.Do(func() (err error) {
		s.Program, err = tcx.Attach(tcx.Spec{
			Name:      "weir_sink",
			Device:    rx.iface.Index,
			Direction: ebpf.AttachTCXIngress,
			Size:      sinkSize,
			Build:     sinkProgram,
		})
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("set up the receiver, which needs root and Linux 6.6: %w", err)
	}
	return s, nil
}

func sinkProgram(shared *ebpf.Map) asm.Instructions {
	const (
		// The magic and the timestamp are copied to these stack offsets, which align the timestamp.
		magicCopy = -12
		stampCopy = -8
	)
	count := asm.FetchAdd.Mem(asm.R6, asm.R7, asm.DWord, countAt)
	count.Constant = unix.BPF_ADD | unix.BPF_FETCH // The assembler would leave this out.
	return asm.Instructions{
		// Pass every frame that is not a test frame on to the host.
		asm.Mov.Imm(asm.R2, magicAt),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, magicCopy),
		asm.Mov.Imm(asm.R4, 12),
		asm.FnSkbLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "pass"),
		asm.LoadMem(asm.R0, asm.RFP, magicCopy, asm.Word),
		asm.JNE.Imm(asm.R0, magic, "pass"),

		// R7 = count++ - first
		asm.LoadMapValue(asm.R6, shared.FD(), 0),
		asm.Mov.Imm(asm.R7, 1),
		count,
		asm.LoadMem(asm.R1, asm.R6, firstAt, asm.DWord),
		asm.Sub.Reg(asm.R7, asm.R1),

		// Record the arrival at index R7 >> sampleShift, if no bits are shifted out and there is room.
		asm.LoadMem(asm.R1, asm.R6, sampleShiftAt, asm.DWord),
		asm.Mov.Reg(asm.R2, asm.R7),
		asm.RSh.Reg(asm.R7, asm.R1),
		asm.Mov.Reg(asm.R3, asm.R7),
		asm.LSh.Reg(asm.R3, asm.R1),
		asm.JNE.Reg(asm.R2, asm.R3, "drop"),
		asm.JGE.Imm(asm.R7, maxArrivals, "drop"),
		asm.Mul.Imm(asm.R7, arrivalSize),
		asm.Add.Reg(asm.R6, asm.R7),
		asm.FnKtimeGetNs.Call(),
		asm.StoreMem(asm.R6, arrivalsAt, asm.R0, asm.DWord),
		asm.LoadMem(asm.R0, asm.RFP, stampCopy, asm.DWord),
		asm.StoreMem(asm.R6, arrivalsAt+8, asm.R0, asm.DWord),

		asm.Mov.Imm(asm.R0, tcx.Drop).WithSymbol("drop"),
		asm.Return(),
		asm.Mov.Imm(asm.R0, tcx.Next).WithSymbol("pass"),
		asm.Return(),
	}
}

func (s *sink) word(at int) uint64 { return binary.NativeEndian.Uint64(s.Memory[at:]) }

func (s *sink) packets() uint64 { return s.word(countAt) }

// erase ends a recording and forgets it.
func (s *sink) erase() {
	binary.NativeEndian.PutUint64(s.Memory[firstAt:], 1<<63) // This puts every arrival's index out of range.
	clear(s.Memory[arrivalsAt:])
}

// record starts to record arrivals, after erase.
func (s *sink) record(sampleShift uint) {
	binary.NativeEndian.PutUint64(s.Memory[sampleShiftAt:], uint64(sampleShift))
	binary.NativeEndian.PutUint64(s.Memory[firstAt:], s.packets())
}

// arrivals returns the first unbroken run of recorded arrivals, up to the given time.
func (s *sink) arrivals(until time.Duration) (all []arrival) {
	for at := arrivalsAt; at < sinkSize; at += arrivalSize {
		a := arrival{received: time.Duration(s.word(at)), sent: time.Duration(s.word(at + 8))}
		switch {
		case a.received > until, a.received == 0 && len(all) > 0:
			return all
		case a.received != 0:
			all = append(all, a)
		}
	}
	return all
}
