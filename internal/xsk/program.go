package xsk

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// Redirect is the XDP program that hands each frame of a device to the socket
// of its queue. It is attached through a link, so it goes away with the process.
type Redirect struct {
	sockets *ebpf.Map
	program *ebpf.Program
	link    link.Link
}

// LoadRedirect loads the program for a device with that many receive queues.
// With multiBuffer it also takes packets longer than a page.
func LoadRedirect(queues int, multiBuffer bool) (*Redirect, error) {
	sockets, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: "weir_sockets", Type: ebpf.XSKMap, KeySize: 4, ValueSize: 4, MaxEntries: uint32(queues),
	})
	if err != nil {
		return nil, fmt.Errorf("make the socket map: %w", err)
	}
	const (
		rxQueueIndex = 16 // offset in struct xdp_md
		xdpDrop      = 1  // until the queue has a socket
	)
	var flags uint32
	if multiBuffer {
		flags = unix.BPF_F_XDP_HAS_FRAGS
	}
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "weir", Type: ebpf.XDP, AttachType: ebpf.AttachXDP, Flags: flags,
		Instructions: asm.Instructions{
			asm.LoadMem(asm.R2, asm.R1, rxQueueIndex, asm.Word),
			asm.LoadMapPtr(asm.R1, sockets.FD()),
			asm.Mov.Imm(asm.R3, xdpDrop),
			asm.FnRedirectMap.Call(),
			asm.Return(),
		},
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("load the XDP program: %w", err), sockets.Close())
	}
	return &Redirect{sockets: sockets, program: program}, nil
}

// Attach puts the program on a device: in its driver, or else in the generic path.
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

// Close detaches and unloads the program.
func (r *Redirect) Close() (err error) {
	if r.link != nil {
		err = r.link.Close()
	}
	return errors.Join(err, r.program.Close(), r.sockets.Close())
}
