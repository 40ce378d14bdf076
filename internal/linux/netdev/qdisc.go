package netdev

import (
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// HasQdisc reports whether the kernel may queue what is sent through the interface. A veth has no qdisc unless it was
// given one. If the kernel does not say, the answer is yes.
func (d Interface) HasQdisc() bool {
	request := nl.NewNetlinkRequest(unix.RTM_GETLINK, unix.NLM_F_ACK)
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(d.Index)
	request.AddData(header)
	replies, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWLINK)
	if err != nil || len(replies) != 1 {
		return true
	}
	attributes, err := nl.ParseRouteAttrAsMap(replies[0][header.Len():])
	return err != nil || unix.ByteSliceToString(attributes[unix.IFLA_QDISC].Value) != "noqueue"
}
