package packet

// Cause says why a packet was dropped.
type Cause uint8

// The causes of a drop.
const (
	DropLimit     Cause = iota // the discipline was at its limit
	DropBuffer                 // the shared buffer refused the packet
	DropAQM                    // the discipline signalled congestion
	DropLoss                   // the link's configured loss
	DropPool                   // the frame pool ran short
	DropRxRing                 // the receive ring overflowed, because the switch was too slow
	DropTxDevice               // the device refused to send the packet
	DropMTU                    // the packet was too long for a port
	DropSamePort               // the packet was addressed to the port that it came from
	DropPause                  // the packet was an Ethernet flow-control frame
	DropMalformed              // the packet was shorter than an Ethernet header
)

var causeNames = [...]string{
	DropLimit:     "limit",
	DropBuffer:    "buffer",
	DropAQM:       "aqm",
	DropLoss:      "loss",
	DropPool:      "pool",
	DropRxRing:    "rx_ring",
	DropTxDevice:  "tx_device",
	DropMTU:       "mtu",
	DropSamePort:  "same_port",
	DropPause:     "pause",
	DropMalformed: "malformed",
}

// String returns the cause's key in the statistics.
func (c Cause) String() string { return causeNames[c] }
