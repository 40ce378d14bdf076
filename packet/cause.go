package packet

// Cause says why a packet was dropped.
type Cause uint8

// The causes of a drop.
const (
	DropLimit     Cause = iota // the discipline was at its limit
	DropBuffer                 // the shared buffer refused it
	DropAQM                    // the discipline signalled congestion
	DropLoss                   // the link's configured loss
	DropPool                   // the frame pool had run out
	DropRxRing                 // the kernel had nowhere to put it: the switch was too slow
	DropTxDevice               // the device refused to send it
	DropMTU                    // too long for its way out
	DropSamePort               // addressed to the port it came from
	DropPause                  // an Ethernet flow-control frame
	DropMalformed              // shorter than an Ethernet header
)

var causeNames = [...]string{
	DropLimit: "limit", DropBuffer: "buffer", DropAQM: "aqm", DropLoss: "loss", DropPool: "pool",
	DropRxRing: "rx_ring", DropTxDevice: "tx_device", DropMTU: "mtu", DropSamePort: "same_port",
	DropPause: "pause", DropMalformed: "malformed",
}

// String is the cause's key in the statistics.
func (c Cause) String() string { return causeNames[c] }
