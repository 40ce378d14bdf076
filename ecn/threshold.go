package ecn

// Threshold is a level of a queue's instantaneous length, which may be measured in packets, in bytes or
// in the time that the link needs to send them.
type Threshold struct {
	perPacket, perByte int // what each packet and each byte add to the length
	level              int
	holdsOne           bool // a queue of one packet never exceeds the threshold
}

// Packets is a threshold of n packets.
func Packets(n int) Threshold { return Threshold{perPacket: 1, level: n} }

// Bytes is a threshold of n bytes, where each packet costs overhead bytes
// besides its length. With a link's overhead, it stands for a sending time.
func Bytes(n, overhead int) Threshold {
	return Threshold{perPacket: overhead, perByte: 1, level: n}
}

// AsLimit returns a threshold that a single packet never exceeds, however long
// it is. Otherwise a queue whose limit is less than one packet would drop every packet.
func (t Threshold) AsLimit() Threshold {
	t.holdsOne = t.perByte != 0
	return t
}

// Exceeded reports whether a queue of that many packets and bytes holds more
// than the threshold.
func (t Threshold) Exceeded(packets, bytes int) bool {
	return t.Measure(packets, bytes) > t.level && (packets > 1 || !t.holdsOne)
}

// Measure returns the length of a queue of that many packets and bytes, in the threshold's own unit.
func (t Threshold) Measure(packets, bytes int) int { return packets*t.perPacket + bytes*t.perByte }

// Level is the threshold in its own unit.
func (t Threshold) Level() int { return t.level }

// Fit returns how many packets of the given length it takes to reach the threshold, without rounding.
func (t Threshold) Fit(length int) float64 {
	return float64(t.level) / float64(t.Measure(1, length))
}
