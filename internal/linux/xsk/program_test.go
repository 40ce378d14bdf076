package xsk_test

import (
	"fmt"
	"net"
	"testing"

	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

func TestTheProgramCountsWhatItDrops(t *testing.T) {
	const longest = 1000
	star := livetest.Star(t, 1)
	host := star.Hosts[0]
	livetest.Must(t, host.Sysctl("net.ipv6.conf.all.disable_ipv6", "1"))
	redirect, err := xsk.LoadRedirect(1, longest)
	livetest.Closing(t, redirect, err)
	livetest.Must(t, star.Switch.Do(func() error {
		port, err := net.InterfaceByName(host.Port)
		if err != nil {
			return err
		}
		return redirect.Attach(port.Index, true)
	}))
	tap := livetest.NewTap(t, host)
	for _, length := range []int{60, longest - 1, longest, longest + 1, 1514} {
		tap.Send(frames.Spec{To: 9, Length: length}.Bytes())
	}
	livetest.Eventually(t, func() error {
		unserved, tooLong := redirect.Dropped()
		if unserved != 3 || tooLong != 2 {
			return fmt.Errorf("%d found no socket, and %d were too long", unserved, tooLong)
		}
		return nil
	})
}
