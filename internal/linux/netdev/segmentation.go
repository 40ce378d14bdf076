package netdev

import (
	"math"

	"github.com/safchain/ethtool"
)

// Segmentation says which long segments a device takes whole. The zero value means none.
type Segmentation struct {
	TCP4, TCP6, UDP bool
	// MaxLength bounds a segment's frame, and MaxPackets the packets that it stands for.
	MaxLength, MaxPackets int
}

// Segmentation returns what the device takes now, or nothing if it does not say.
func (d Interface) Segmentation() Segmentation {
	var on map[string]bool
	err := withEthtool(func(tool *ethtool.Ethtool) (err error) {
		on, err = tool.Features(d.Name)
		return err
	})
	if err != nil {
		return Segmentation{}
	}
	attrs := d.link.Attrs()
	return Segmentation{
		TCP4: on["tx-tcp-segmentation"],
		TCP6: on["tx-tcp6-segmentation"],
		UDP:  on["tx-udp-segmentation"],
		// The kernel wants a frame to be shorter than gso_max_size, and IP's length field has 16 bits.
		MaxLength:  min(int(attrs.GSOMaxSize)-1, math.MaxUint16),
		MaxPackets: int(attrs.GSOMaxSegs),
	}
}
