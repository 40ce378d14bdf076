// Package livetest supports tests that send real packets between namespaces.
package livetest

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/linux/namespace"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/linux/xsk"
	"github.com/weir-switch/weir/packet"
)

// Patience bounds every wait. It can be long, because only a failing test waits that long.
const Patience = time.Minute

// Begin skips the test if it lacks the privileges, or fails it in CI. It then
// waits until no other live test runs, in any package.
func Begin(t testing.TB) {
	t.Helper()
	if err := system.CheckPrivilege(system.Lab...); err != nil {
		Skip(t, err)
	}
	// A container can grant the capabilities and still forbid BPF, so try to load a program.
	probe, err := xsk.LoadRedirect(1, packet.Capacity)
	if errors.Is(err, unix.EPERM) {
		Skip(t, err)
	}
	Closing(t, probe, err)
	waitForTurn(t)
}

// waitForTurn takes the lock that all live tests share, and holds it until the test ends.
func waitForTurn(t testing.TB) {
	t.Helper()
	for {
		// An abstract socket is a lock that leaves no file and dies with its holder.
		turn, err := new(net.ListenConfig).Listen(t.Context(), "unix", "@weir-live-tests")
		if !errors.Is(err, unix.EADDRINUSE) {
			Closing(t, turn, err)
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Skip skips the test for a reason. In CI, where every test must run, it fails.
func Skip(t testing.TB, reason error) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("cannot run, and CI allows no skip: %v", reason)
	}
	t.Skip(reason)
}

// Star begins a live test and makes its hosts.
func Star(t testing.TB, hosts int, options ...func(*netlink.Veth)) *netlab.Star {
	t.Helper()
	Begin(t)
	star, err := netlab.NewStar(hosts, options...)
	return Closing(t, star, err)
}

// Closing fails the test on err, and otherwise closes c when the test ends.
func Closing[T io.Closer](t testing.TB, c T, err error) T {
	t.Helper()
	Must(t, err)
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c
}

// Must fails the test on err.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits until check returns nil. After [Patience] it fails the test with check's last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// Link calls change with the named interface, inside its namespace.
func Link(t testing.TB, in *namespace.Namespace, name string, change func(netlink.Link) error) {
	t.Helper()
	Must(t, in.Do(func() error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		return change(link)
	}))
}

// Log collects what another goroutine or process writes.
type Log struct {
	mutex sync.Mutex
	text  strings.Builder
}

func (l *Log) Write(data []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.Write(data)
}

func (l *Log) String() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.String()
}

// Await waits until the log matches a regular expression.
func (l *Log) Await(t testing.TB, pattern string) {
	t.Helper()
	wanted := regexp.MustCompile(pattern)
	Eventually(t, func() error {
		if !wanted.MatchString(l.String()) {
			return fmt.Errorf("no %q in\n%s", pattern, l)
		}
		return nil
	})
}
