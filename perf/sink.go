package perf

import (
	"errors"
	"fmt"
	"net"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"

	"github.com/weir-switch/weir/internal/netlab"
)

// sink counts frames as they enter the receiving host and drops them there, so
// that its stack costs no contender anything.
type sink struct {
	counter *ebpf.Map
	link    link.Link
}

func newSink(host *netlab.Namespace, device string) (*sink, error) {
	counter, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.PerCPUArray, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	if err != nil {
		return nil, fmt.Errorf("make the receiver's counter: %w", err)
	}
	const tcxDrop = 2
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "weir_sink", Type: ebpf.SchedCLS, Instructions: asm.Instructions{
		asm.StoreImm(asm.RFP, -4, 0, asm.Word),
		asm.Mov.Reg(asm.R2, asm.RFP),
		asm.Add.Imm(asm.R2, -4),
		asm.LoadMapPtr(asm.R1, counter.FD()),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, "drop"),
		asm.LoadMem(asm.R1, asm.R0, 0, asm.DWord),
		asm.Add.Imm(asm.R1, 1),
		asm.StoreMem(asm.R0, 0, asm.R1, asm.DWord),
		asm.Mov.Imm(asm.R0, tcxDrop).WithSymbol("drop"),
		asm.Return(),
	}})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("load the receiver's counter: %w", err), counter.Close())
	}
	defer program.Close()
	s := &sink{counter: counter}
	if err := host.Do(func() error {
		iface, err := net.InterfaceByName(device)
		if err == nil {
			s.link, err = link.AttachTCX(link.TCXOptions{Interface: iface.Index, Program: program, Attach: ebpf.AttachTCXIngress})
		}
		return err
	}); err != nil {
		return nil, errors.Join(fmt.Errorf("attach the receiver's counter: %w", err), counter.Close())
	}
	return s, nil
}

func (s *sink) packets() (total uint64) {
	var perCPU []uint64
	_ = s.counter.Lookup(uint32(0), &perCPU) // an array always has the key
	for _, n := range perCPU {
		total += n
	}
	return total
}

func (s *sink) Close() error { return errors.Join(s.link.Close(), s.counter.Close()) }
