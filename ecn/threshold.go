package ecn

// Threshold is a step on a queue's instantaneous length, whether that is
// measured in packets, in bytes or in the time the link needs to send them.
type Threshold struct {
	perPacket, perByte, level int
	holdsOne                  bool
}

// Packets is a threshold of n packets.
func Packets(n int) Threshold { return Threshold{perPacket: 1, level: n} }

// Bytes is a threshold of n bytes, where each packet costs overhead bytes
// besides its length. With a link's overhead, it stands for a sending time.
func Bytes(n, overhead int) Threshold {
	return Threshold{perPacket: overhead, perByte: 1, level: n}
}

// AsLimit returns a threshold that a single packet never exceeds, however long
// it is. A queue with a smaller limit would drop every such packet.
func (t Threshold) AsLimit() Threshold {
	t.holdsOne = t.perByte != 0
	return t
}

// Exceeded reports whether a queue of that many packets and bytes holds more
// than the threshold.
func (t Threshold) Exceeded(packets, bytes int) bool {
	return t.Measure(packets, bytes) > t.level && (packets > 1 || !t.holdsOne)
}

// Measure is the length of such a queue in the threshold's own unit.
func (t Threshold) Measure(packets, bytes int) int { return packets*t.perPacket + bytes*t.perByte }

// Level is the threshold in its own unit.
func (t Threshold) Level() int { return t.level }

// Fit is how many packets of the given length it takes to reach the threshold,
// with the fraction.
func (t Threshold) Fit(length int) float64 {
	return float64(t.level) / float64(t.Measure(1, length))
}
