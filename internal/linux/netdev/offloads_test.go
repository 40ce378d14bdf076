package netdev

import (
	"slices"
	"testing"

	"github.com/safchain/ethtool"
)

// A port warns only of the offloads that are left, so a failed query must not pass for "all are off".
func TestOffloadsThatCannotBeReadMayStillBeOn(t *testing.T) {
	o := Offloads{Features: udpSegmentation}
	err := withEthtool(func(tool *ethtool.Ethtool) error { return o.removeThoseOff(tool, "no/such/name") })
	if err == nil || !slices.Equal(o.Features, udpSegmentation) {
		t.Errorf("got %v and the error %v, want %v and an error", o.Features, err, udpSegmentation)
	}
}
