package lab

import (
	"testing"
	"time"
)

func TestADeviceThatDoesNotKeepUpIsDoubted(t *testing.T) {
	r := handMade(t)
	samples := r.Ports[0].Samples
	for i := range samples { // what happened while the hosts connected does not count
		samples[i].DeviceStall, samples[i].RxStarved = time.Second, 5
	}
	wantDoubts(t, r)

	last := &samples[len(samples)-1]
	last.DeviceStall += 2 * time.Millisecond
	wantDoubts(t, r, "the device of port b was slower than its rate, and the link sent nothing for 2.00 ms")
	last.DeviceStall, last.RxStarved = time.Second, 8
	wantDoubts(t, r, "the card of port b found no buffer to receive into 3 times, and may have lost packets")
}

func TestArrivalsThatLayUnreadAreDoubted(t *testing.T) {
	r := handMade(t)
	last := &r.Ports[0].Samples[len(r.Ports[0].Samples)-1]
	last.RxStall = r.Length / 200
	wantDoubts(t, r)
	last.RxStall = 500 * time.Millisecond
	wantDoubts(t, r, "the switch stood still, and left the arrivals of port b unread for up to 500 ms")
}
