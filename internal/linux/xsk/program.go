package xsk

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/features"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// Redirect is the XDP program that hands each frame that a device receives to the socket of its queue.
// It is attached through a BPF link, so the kernel detaches it when the process ends.
type Redirect struct {
	sockets, counters *ebpf.Map
	program           *ebpf.Program
	link              link.Link
	mapping           []byte        // the map of counters, in this process's memory
	drops             *programDrops // points into mapping
}

// programDrops is the one value of the map of counters. Only the program writes it.
type programDrops struct{ unserved, tooLong atomic.Uint64 }

// AnyLength is the longest frame to give [LoadRedirect] for multi-buffer sockets, which need no limit.
const AnyLength = 0

// LoadRedirect loads the program for a device with at most that many receive queues.
// The program drops a frame of more than longest bytes and counts it apart, as the socket would count it as overload.
func LoadRedirect(queues, longest int) (*Redirect, error) {
	r := new(Redirect)
	if err := r.load(queues, longest); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Redirect) load(queues, longest int) (err error) {
	r.sockets, err = ebpf.NewMap(&ebpf.MapSpec{
		Name:       "weir_sockets",
		Type:       ebpf.XSKMap,
		KeySize:    4,
		ValueSize:  4,
		MaxEntries: uint32(queues),
	})
	if err != nil {
		return fmt.Errorf("make the socket map: %w", err)
	}
	r.counters, err = ebpf.NewMap(&ebpf.MapSpec{
		Name:       "weir_drops",
		Type:       ebpf.Array,
		Flags:      unix.BPF_F_MMAPABLE,
		KeySize:    4,
		ValueSize:  uint32(unsafe.Sizeof(programDrops{})),
		MaxEntries: 1,
	})
	if err != nil {
		return fmt.Errorf("make the map of counters: %w", err)
	}
	r.mapping, err = unix.Mmap(r.counters.FD(), 0, os.Getpagesize(), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return fmt.Errorf("map the counters: %w", err)
	}
	r.drops = (*programDrops)(unsafe.Pointer(&r.mapping[0]))

	spec := &ebpf.ProgramSpec{Name: "weir", Type: ebpf.XDP, AttachType: ebpf.AttachXDP}
	if longest == AnyLength {
		spec.Flags = unix.BPF_F_XDP_HAS_FRAGS
	} else if features.HaveProgramHelper(ebpf.XDP, asm.FnXdpGetBuffLen) == nil { // Linux has it from 5.18
		spec.Instructions = r.dropLongerThan(longest)
	}
	spec.Instructions = append(spec.Instructions, r.redirect()...)
	r.program, err = ebpf.NewProgram(spec)
	if err != nil {
		return fmt.Errorf("load the XDP program: %w", err)
	}
	return nil
}

// These are values of enum xdp_action.
const xdpDrop, xdpRedirect = 1, 4

// dropLongerThan returns instructions that count and drop a frame of more than longest bytes.
// For any other frame they leave the context in R1, for the instructions that follow.
func (r *Redirect) dropLongerThan(longest int) asm.Instructions {
	program := asm.Instructions{
		asm.Mov.Reg(asm.R6, asm.R1),
		asm.FnXdpGetBuffLen.Call(),
		asm.JLE.Imm(asm.R0, int32(longest), "fits"),
	}
	program = append(program, r.countAndDrop(unsafe.Offsetof(r.drops.tooLong))...)
	return append(program, asm.Mov.Reg(asm.R1, asm.R6).WithSymbol("fits"))
}

// redirect returns instructions that pass a frame to its queue's socket, or count and drop it if there is none.
func (r *Redirect) redirect() asm.Instructions {
	const rxQueueIndex = 16 // offset in struct xdp_md
	program := asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, rxQueueIndex, asm.Word),
		asm.LoadMapPtr(asm.R1, r.sockets.FD()),
		asm.Mov.Imm(asm.R3, xdpDrop), // the result if the queue has no socket
		asm.FnRedirectMap.Call(),
		asm.JEq.Imm(asm.R0, xdpRedirect, "served"),
	}
	program = append(program, r.countAndDrop(unsafe.Offsetof(r.drops.unserved))...)
	return append(program, asm.Return().WithSymbol("served"))
}

// countAndDrop returns instructions that add one to the counter at an offset in programDrops, and drop the frame.
func (r *Redirect) countAndDrop(counter uintptr) asm.Instructions {
	return asm.Instructions{
		asm.LoadMapValue(asm.R1, r.counters.FD(), uint32(counter)),
		asm.Mov.Imm(asm.R2, 1),
		asm.StoreXAdd(asm.R1, asm.R2, asm.DWord),
		asm.Mov.Imm(asm.R0, xdpDrop),
		asm.Return(),
	}
}

// Attach attaches the program to a device, in native or generic mode.
func (r *Redirect) Attach(ifindex int, native bool) (err error) {
	flags := link.XDPGenericMode
	if native {
		flags = link.XDPDriverMode
	}
	r.link, err = link.AttachXDP(link.XDPOptions{Program: r.program, Interface: ifindex, Flags: flags})
	if err != nil {
		return fmt.Errorf("attach the XDP program: %w", err)
	}
	return nil
}

// Serve sends a queue's frames to a socket.
func (r *Redirect) Serve(queue int, s *Socket) error {
	if err := r.sockets.Put(uint32(queue), uint32(s.FD)); err != nil {
		return fmt.Errorf("serve queue %d: %w", queue, err)
	}
	return nil
}

// Dropped returns the number of frames that came on a queue without a socket, and of those that were too long.
func (r *Redirect) Dropped() (unserved, tooLong uint64) {
	return r.drops.unserved.Load(), r.drops.tooLong.Load()
}

// Close detaches and unloads the program.
func (r *Redirect) Close() (err error) {
	if r.link != nil {
		err = r.link.Close()
	}
	if r.mapping != nil {
		r.drops = &programDrops{} // so that Dropped does not read unmapped memory
		err = errors.Join(err, unix.Munmap(r.mapping))
	}
	return errors.Join(err, r.program.Close(), r.counters.Close(), r.sockets.Close())
}
