package tcx

import (
	"encoding/binary"
	"errors"
	"fmt"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/packet"
)

const (
	// MaxBurst is the most packets in a burst.
	MaxBurst = 64
	// MaxBurstFrame is the longest packet in a burst.
	MaxBurstFrame = packet.Capacity

	// The shared memory starts with the number of packets sent, which the program writes. A slot for each packet
	// follows, with its length and then its bytes. A length of 0 ends the burst. The numbers have 32 bits.
	sentAt, slotsAt   = 0, 64
	lengthAt, frameAt = 0, 4
	slotSize          = 64 + MaxBurstFrame
	burstMemory       = slotsAt + (MaxBurst+1)*slotSize

	// The program knows the trigger and its own clones by their priority, which only a privileged socket can set.
	triggerPriority, clonePriority = 0x77650001, 0x77650002
)

// Burster sends several packets through a veth in one pass.
//
// A veth runs the receive path of its other end whenever the kernel leaves the code that sends. Sockets do that after
// each packet, even within one system call. A Burster sends a single packet, the trigger. A program at the device's
// egress overwrites it with each packet of the burst in turn, sends a clone each time, and at last drops it. The other
// end then receives the burst together, as it would from a card.
//
// The clones pass through the device's qdisc, so the device must have none.
type Burster struct {
	program *Program
	socket  int
	trigger [MaxBurstFrame]byte
}

// NewBurster opens a burster on a device of the calling thread's network namespace.
func NewBurster(device int) (*Burster, error) {
	program, err := Attach(Spec{
		Name:      "weir_burst",
		Device:    device,
		Direction: ebpf.AttachTCXEgress,
		Size:      burstMemory,
		Build:     func(shared *ebpf.Map) asm.Instructions { return burstProgram(shared, device) },
	})
	if err != nil {
		return nil, fmt.Errorf("attach the program that sends bursts: %w", err)
	}
	b := &Burster{program: program}
	if err := b.connect(device); err != nil {
		return nil, errors.Join(fmt.Errorf("open the socket that sends bursts: %w", err), b.Close())
	}
	return b, nil
}

func (b *Burster) connect(device int) (err error) {
	b.socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	b.program.AddFunc(func() error { return unix.Close(b.socket) })
	if err := unix.SetsockoptInt(b.socket, unix.SOL_SOCKET, unix.SO_PRIORITY, triggerPriority); err != nil {
		return err
	}
	return unix.Bind(b.socket, &unix.SockaddrLinklayer{Ifindex: device})
}

// Send sends the first packets of a batch, and returns their number. It stops at one that is too long for a burst, or
// that the device does not take.
func (b *Burster) Send(batch []*packet.Packet) (sent int) {
	native := binary.NativeEndian
	memory := b.program.Memory
	slot := memory[slotsAt:]
	longest := 0
	for _, p := range batch[:min(len(batch), MaxBurst)] {
		if p.Len() > MaxBurstFrame || p.Len() < packet.EthernetHeader || p.More() != nil {
			break
		}
		native.PutUint32(slot[lengthAt:], uint32(p.Len()))
		copy(slot[frameAt:], p.Bytes())
		slot = slot[slotSize:]
		longest = max(longest, p.Len())
	}
	if longest == 0 {
		return 0
	}
	native.PutUint32(slot[lengthAt:], 0)
	native.PutUint32(memory[sentAt:], 0)
	// The trigger is as long as the longest packet, because each clone is charged to its receiver at the trigger's
	// size. The kernel allows a VLAN tag beyond the MTU only if the frame says that it has one.
	binary.BigEndian.PutUint16(b.trigger[12:], unix.ETH_P_8021Q)
	// The write always fails, as the program drops the trigger.
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(b.socket), uintptr(unsafe.Pointer(&b.trigger)), uintptr(longest))
	return int(native.Uint32(memory[sentAt:]))
}

// Close detaches the program.
func (b *Burster) Close() error { return b.program.Close() }

func burstProgram(shared *ebpf.Map, device int) asm.Instructions {
	const skbLength, skbPriority = 0, 32 // offsets in struct __sk_buff
	const skb, slot, sent, length = asm.R6, asm.R7, asm.R8, asm.R9
	return asm.Instructions{
		// Let the clones go straight to the device, and leave the machine's own packets alone.
		asm.Mov.Reg(skb, asm.R1),
		asm.LoadMem(asm.R1, skb, skbPriority, asm.Word),
		asm.Mov.Imm(asm.R0, Pass),
		asm.JEq.Imm(asm.R1, clonePriority, "return"),
		asm.Mov.Imm(asm.R0, Next),
		asm.JNE.Imm(asm.R1, triggerPriority, "return"),
		asm.Mov.Imm(asm.R1, clonePriority),
		asm.StoreMem(skb, skbPriority, asm.R1, asm.Word),
		asm.LoadMapValue(slot, shared.FD(), slotsAt),
		asm.Mov.Imm(sent, 0),

		// Give the trigger the length of the slot's packet.
		asm.LoadMem(length, slot, lengthAt, asm.Word).WithSymbol("next"),
		asm.JLT.Imm(length, packet.EthernetHeader, "done"),
		asm.JGT.Imm(length, MaxBurstFrame, "done"),
		asm.LoadMem(asm.R1, skb, skbLength, asm.Word),
		asm.JEq.Reg(asm.R1, length, "copy"),
		asm.Mov.Reg(asm.R1, skb),
		asm.Mov.Reg(asm.R2, length),
		asm.Mov.Imm(asm.R3, 0),
		asm.FnSkbChangeTail.Call(),
		asm.JNE.Imm(asm.R0, 0, "done"),

		// Copy the packet in.
		asm.Mov.Reg(asm.R1, skb).WithSymbol("copy"),
		asm.Mov.Imm(asm.R2, 0),
		asm.Mov.Reg(asm.R3, slot),
		asm.Add.Imm(asm.R3, frameAt),
		asm.Mov.Reg(asm.R4, length),
		asm.Mov.Imm(asm.R5, 0),
		asm.FnSkbStoreBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "done"),

		// Send a clone.
		asm.Mov.Reg(asm.R1, skb),
		asm.Mov.Imm(asm.R2, int32(device)),
		asm.Mov.Imm(asm.R3, 0),
		asm.FnCloneRedirect.Call(),
		asm.JNE.Imm(asm.R0, 0, "done"),
		asm.Add.Imm(slot, slotSize),
		asm.Add.Imm(sent, 1),
		asm.JLT.Imm(sent, MaxBurst, "next"),

		asm.LoadMapValue(asm.R1, shared.FD(), sentAt).WithSymbol("done"),
		asm.StoreMem(asm.R1, 0, sent, asm.Word),
		asm.Mov.Imm(asm.R0, Drop),
		asm.Return().WithSymbol("return"),
	}
}
