package netdev

import (
	"encoding/binary"
	"os"
	"path/filepath"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// XDPFeatures is what a driver says that it can do. Before Linux 6.3 it says nothing, and Known is false.
type XDPFeatures struct {
	Known                                   bool
	Native, Redirect, ZeroCopy, MultiBuffer bool
	// ZeroCopyParts is the most frames that the driver sends as one packet in zero-copy mode.
	ZeroCopyParts int
	// NoDMA is set for a virtio card that bypasses the kernel's DMA interface, which zero-copy needs.
	NoDMA bool
}

// XDPFeatures asks the driver what it can do, and changes nothing on the device.
func (d Interface) XDPFeatures() XDPFeatures {
	// These are from linux/netdev.h.
	const (
		devGet, version                         = 1, 1                           // the command
		ifindex, xdpFeatures, zeroCopyParts     = 1, 3, 4                        // its attributes
		native, redirect, zeroCopy, multiBuffer = 1 << 0, 1 << 1, 1 << 3, 1 << 5 // the bits of xdpFeatures
	)
	f := XDPFeatures{ZeroCopyParts: 1, NoDMA: d.Driver == virtio && d.bypassesDMA()}
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return f
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData([]byte{devGet, version, 0, 0})
	request.AddRawData(nl.NewRtAttr(ifindex, nl.Uint32Attr(uint32(d.Index))).Serialize())
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) == 0 {
		return f
	}
	attributes, _ := nl.ParseRouteAttr(replies[0][nl.SizeofGenlmsg:]) // a malformed reply gives none
	for _, a := range attributes {
		switch {
		case a.Attr.Type == xdpFeatures && len(a.Value) == 8:
			flags := binary.NativeEndian.Uint64(a.Value)
			f.Known = true
			f.Native = flags&native != 0
			f.Redirect = flags&redirect != 0
			f.ZeroCopy = flags&zeroCopy != 0
			f.MultiBuffer = flags&multiBuffer != 0
		case a.Attr.Type == zeroCopyParts && len(a.Value) == 4:
			f.ZeroCopyParts = int(binary.NativeEndian.Uint32(a.Value))
		}
	}
	return f
}

// bypassesDMA reports whether a virtio card on PCI is known to lack VIRTIO_F_ACCESS_PLATFORM.
func (d Interface) bypassesDMA() bool {
	const accessPlatform = 33
	var address string
	err := withEthtool(func(tool *ethtool.Ethtool) (err error) {
		address, err = tool.BusInfo(d.Name)
		return err
	})
	if err != nil {
		return false
	}
	files, _ := filepath.Glob(filepath.Join("/sys/bus/pci/devices", address, "virtio*/features"))
	if len(files) != 1 {
		return false
	}
	bits, _ := os.ReadFile(files[0]) // the file has a digit for each feature bit
	return len(bits) > accessPlatform && bits[accessPlatform] == '0'
}
