package tcx

import (
	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
)

// DropArrivals keeps what a device receives from the network stack. Packet sockets for all protocols still get it.
func DropArrivals(device int) (*Program, error) {
	dropAll := asm.Instructions{asm.Mov.Imm(asm.R0, Drop), asm.Return()}
	return Attach(Spec{
		Name:      "weir_drop",
		Device:    device,
		Direction: ebpf.AttachTCXIngress,
		Size:      1, // unused
		Build:     func(*ebpf.Map) asm.Instructions { return dropAll },
	})
}
