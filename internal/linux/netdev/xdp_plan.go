package netdev

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// XDPPlan says beforehand which XDP modes an interface is fit for. `weir run` tries no mode that the plan rules
// out, and `weir doctor` reports the same plan. Each Why method returns "" unless it knows of an obstacle.
type XDPPlan struct {
	XDPFeatures
	Driver string
	MTU    int
	// Card and Veth are both unset for any other virtual device.
	Card, Veth bool
	// KernelMultiBuffer is set if a socket can take a packet in several frames, as from Linux 6.6.
	KernelMultiBuffer bool
}

// XDPPlan returns the interface's plan, and changes nothing on the device.
func (d Interface) XDPPlan(kernelMultiBuffer bool) XDPPlan {
	return XDPPlan{
		XDPFeatures:       d.XDPFeatures(),
		Driver:            d.Driver,
		MTU:               d.MTU,
		Card:              d.IsCard(),
		Veth:              d.IsVeth(),
		KernelMultiBuffer: kernelMultiBuffer,
	}
}

const (
	ethernetHeader, vlanTag, fcs = 14, 4, 4
	// framing is the Ethernet header, two VLAN tags and the FCS, for which drivers leave room.
	framing = ethernetHeader + 2*vlanTag + fcs
	// sharedInfo is the bytes that a multi-buffer driver reserves at the end of each frame, for skb_shared_info.
	sharedInfo = 320
	// maxChain is the most buffers that i40e and ice receive one packet into.
	maxChain = 5
	// largestFrame is a page, which is all that AF_XDP allows.
	largestFrame = 4096
	// onePageMTU is the largest MTU that a driver without multi-buffer XDP can have.
	onePageMTU = largestFrame - unix.XDP_PACKET_HEADROOM - sharedInfo - ethernetHeader
)

// nativeMTU has the largest MTU under native XDP for the drivers that allow less than onePageMTU.
var nativeMTU = map[string]int{"igc": 1500, "igb": 3072 - framing, "ixgbe": 3072 - framing}

// WhyNotXDP is the obstacle to every mode, with frames of the given size.
func (p XDPPlan) WhyNotXDP(frameSize int) string {
	longest := p.MTU + ethernetHeader + vlanTag
	if !p.KernelMultiBuffer && longest > frameSize-unix.XDP_PACKET_HEADROOM {
		return fmt.Sprintf("an MTU of %d needs Linux 6.6 or later", p.MTU)
	}
	return ""
}

// WhyNotGeneric is what makes generic mode a worse choice than AF_PACKET.
func (p XDPPlan) WhyNotGeneric() string {
	if !p.KernelMultiBuffer && !p.Card && !p.Veth {
		return "before Linux 6.6, generic mode drops the long segments that this kind of device may bring"
	}
	return ""
}

// cannotRedirect lists the drivers that run an XDP program but drop what it redirects to a socket.
// The list is for the kernels on which drivers do not declare their features.
var cannotRedirect = []string{"ixgbevf", "nfp", "nfp_netvf", "nicvf"}

// WhyNotNative is the obstacle to native mode.
func (p XDPPlan) WhyNotNative() string {
	switch {
	case p.Known && !p.Native:
		return "its driver has no native XDP"
	case p.Known && !p.Redirect, !p.Known && slices.Contains(cannotRedirect, p.Driver):
		return "its driver's native XDP cannot pass frames to a socket"
	case p.Known && !p.MultiBuffer && p.MTU > cmp.Or(nativeMTU[p.Driver], onePageMTU):
		return fmt.Sprintf("its driver has no native XDP at an MTU of %d", p.MTU)
	}
	return ""
}

// WhyNotZeroCopy is the obstacle to zero-copy in native mode, with frames of the given size.
func (p XDPPlan) WhyNotZeroCopy(frameSize int) string {
	switch {
	case p.Known && !p.ZeroCopy, !p.Card:
		return "its driver has no zero-copy"
	case p.NoDMA:
		return "zero-copy on virtio needs the hypervisor's iommu_platform=on"
	case p.FitsOneBuffer(frameSize):
		return ""
	}
	parts := min(p.ZeroCopyParts, maxChain)
	if parts > 1 && p.MTU+framing <= parts*p.bufferOf(frameSize-sharedInfo) {
		return ""
	}
	if frameSize < largestFrame && p.WhyNotZeroCopy(largestFrame) == "" {
		return fmt.Sprintf("zero-copy at an MTU of %d needs larger frames than the pool was made with", p.MTU)
	}
	return fmt.Sprintf("its driver has no zero-copy at an MTU of %d", p.MTU)
}

// GainsZeroCopy reports whether the card needs the larger of two frame sizes for zero-copy.
func (p XDPPlan) GainsZeroCopy(small, large int) bool {
	return p.WhyNotNative() == "" && p.WhyNotZeroCopy(large) == "" && !p.FitsOneBuffer(small)
}

// FitsOneBuffer reports whether the card receives any packet into one frame in zero-copy mode.
func (p XDPPlan) FitsOneBuffer(frameSize int) bool { return p.MTU+framing <= p.bufferOf(frameSize) }

// fineBuffers lists the drivers that are known to size their buffers in steps of 128 bytes. igb, igc and ixgbe's 82599
// round down to whole KiB, and then silently split or drop a longer packet. Any other driver is assumed to do so too.
var fineBuffers = []string{"i40e", "ice", "mlx5_core", virtio}

// bufferOf returns how many bytes of a frame the card fills in zero-copy mode.
func (p XDPPlan) bufferOf(frameSize int) int {
	step := 1024
	if slices.Contains(fineBuffers, p.Driver) {
		step = 128
	}
	capacity := frameSize - unix.XDP_PACKET_HEADROOM
	return capacity / step * step
}
