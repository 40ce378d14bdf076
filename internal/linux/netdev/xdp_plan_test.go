package netdev

import (
	"strings"
	"testing"
)

// The features are those that each driver declares in its source, as are the limits that the cases expect.
var (
	singleBuffer = XDPFeatures{Known: true, Native: true, Redirect: true, ZeroCopy: true, ZeroCopyParts: 1}
	chaining     = XDPFeatures{
		Known: true, Native: true, Redirect: true, ZeroCopy: true, MultiBuffer: true, ZeroCopyParts: 8,
	}
	copyChaining = XDPFeatures{
		Known: true, Native: true, Redirect: true, ZeroCopy: true, MultiBuffer: true, ZeroCopyParts: 1,
	}
	silent = XDPFeatures{ZeroCopyParts: 1}
)

func TestEachCardGetsFramesThatItCanFill(t *testing.T) {
	const small, large, never = 2048, 4096, 0
	for _, c := range []struct {
		driver   string
		features XDPFeatures
		mtu      int
		want     int // the smallest frame size with zero-copy
	}{
		// These use 1 KiB of a 2 KiB frame, and 3 KiB of a 4 KiB frame.
		{"igb", singleBuffer, 1500, large},
		{"igb", singleBuffer, 998, small},
		{"igb", singleBuffer, 999, large},
		{"igb", singleBuffer, 3046, large},
		{"igb", singleBuffer, 3047, never},
		{"igc", singleBuffer, 1500, large},
		{"igc", singleBuffer, 1501, never},
		{"ixgbe", singleBuffer, 1500, large},
		{"ixgbe", silent, 1500, large},
		{"ixgbe", singleBuffer, 9000, never},
		{"unheard_of", singleBuffer, 1500, large},
		// These chain five buffers, of 1,408 or 3,456 bytes.
		{"i40e", chaining, 1500, small},
		{"i40e", chaining, 9000, large},
		{"ice", chaining, 1500, small},
		{"ice", chaining, 9702, large},
		{"mlx5_core", copyChaining, 1500, small},
		{"mlx5_core", copyChaining, 3000, large},
		{"mlx5_core", copyChaining, 9000, never},
		{"virtio_net", copyChaining, 1500, small},
	} {
		plan := XDPPlan{XDPFeatures: c.features, Driver: c.driver, MTU: c.mtu, Card: true, KernelMultiBuffer: true}
		got := never
		for _, size := range []int{large, small} {
			if plan.WhyNotNative() == "" && plan.WhyNotZeroCopy(size) == "" {
				got = size
			}
		}
		if got != c.want || plan.GainsZeroCopy(small, large) != (c.want == large) {
			t.Errorf("%s at an MTU of %d has zero-copy from frames of %d, want %d", c.driver, c.mtu, got, c.want)
		}
	}
}

func TestADriverThatCannotRedirectIsNotRunNatively(t *testing.T) {
	for _, plan := range []XDPPlan{
		{XDPFeatures: XDPFeatures{Known: true, Native: true}, Driver: "unheard_of"},
		{XDPFeatures: silent, Driver: "ixgbevf"},
		{XDPFeatures: silent, Driver: "nfp"},
		{XDPFeatures: silent, Driver: "nicvf"},
	} {
		why := plan.WhyNotNative()
		if !strings.Contains(why, "cannot pass frames to a socket") {
			t.Errorf("%s: %q", plan.Driver, why)
		}
	}
	why := XDPPlan{XDPFeatures: silent, Driver: "i40e", MTU: 1500}.WhyNotNative()
	if why != "" {
		t.Errorf("a driver that does not say is not even tried: %s", why)
	}
}
