package config

import "math"

const (
	// fullFrame is the length of an Ethernet frame at an MTU of 1500, without its FCS.
	fullFrame = 1514
	// defaultFrames carries 1 Gbit/s with 200 ms of delay each way (32,510 frames), and leaves 16,642 for queues.
	defaultFrames = 48 << 10
	// maxAutoFrames is the largest pool that weir makes unless the frames key asks for more: 1 GiB of 2 KiB frames.
	maxAutoFrames = 512 << 10
)

// poolFrames returns the number of frames for queues and links. The devices' rings need further ones.
func (c Config) poolFrames() int {
	if c.Frames != 0 {
		return c.Frames
	}
	return min(max(c.neededFrames(), defaultFrames), maxAutoFrames)
}

// neededFrames returns the size of a pool that can fill the buffer and every link with full-sized packets.
func (c Config) neededFrames() int {
	frames := float64(c.Buffer.Size) / fullFrame
	for _, p := range c.Ports {
		frames += p.framesInFlight()
	}
	// The engine keeps one frame free for every 16 that a port holds, and needs a few more to receive into.
	const receiveReserve = 256
	return int(math.Ceil(frames*17/16)) + receiveReserve
}

// framesInFlight returns the link's bandwidth-delay product in full-sized packets, at its peak.
func (p Port) framesInFlight() float64 {
	longestDelay := p.Delay + p.Jitter
	if p.NormalJitter {
		longestDelay += 3 * p.Jitter // four standard deviations in all
	}
	rate := p.Rate
	if p.Profile != nil {
		rate = p.Profile.PeakRate(longestDelay)
	}
	bitsPerFrame := float64(8 * (fullFrame + p.Overhead))
	return float64(rate) * longestDelay.Seconds() / bitsPerFrame
}
