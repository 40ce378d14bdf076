package cc_test

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// load returns a private set, and the kernel's name for its D2TCP.
func load(t testing.TB) (set *cc.Set, d2tcp string) {
	set = livetest.Closing(t, &cc.Set{Private: true}, nil)
	d2tcp, err := set.Load(cc.D2TCP)
	livetest.Must(t, err)
	return set, d2tcp
}

func loneHost(t testing.TB) *netlab.Host {
	host := livetest.Star(t, 1).Hosts[0]
	livetest.Link(t, host.Namespace, "lo", netlink.LinkSetUp)
	return host
}

type connection struct {
	sender, receiver net.Conn
	fd               int // the sender's
}

func connect(t testing.TB, from, to *netlab.Host, congestion string) (c connection) {
	control := func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(fd uintptr) {
			c.fd = int(fd) // the sender's is made last
			err = errors.Join(
				unix.SetsockoptString(c.fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, congestion),
				unix.SetsockoptLinger(c.fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
			)
		})
		return errors.Join(controlErr, err)
	}
	var listener net.Listener
	livetest.Must(t, to.Do(func() (err error) {
		config := net.ListenConfig{Control: control}
		config.SetMultipathTCP(false)
		listener, err = config.Listen(t.Context(), "tcp", netip.AddrPortFrom(to.IPv4, 0).String())
		return err
	}))
	defer listener.Close()
	err := from.Do(func() (err error) {
		dialer := net.Dialer{Timeout: livetest.Patience, Control: control}
		c.sender, err = dialer.DialContext(t.Context(), "tcp", listener.Addr().String())
		return err
	})
	livetest.Closing(t, c.sender, err)
	c.receiver, err = listener.Accept()
	livetest.Closing(t, c.receiver, err)
	return c
}

// syn is what the opening end's count of acknowledged bytes starts from.
const syn = 1

func wantEnd(t *testing.T, set *cc.Set, fd int, want int64) {
	t.Helper()
	if end, err := set.DeadlineEnd(fd); end != want || err != nil {
		t.Errorf("the deadline ends at byte %d, not %d: %v", end, want, err)
	}
}

func TestADeadlineCoversTheNextBytesWritten(t *testing.T) {
	host := loneHost(t)
	set, d2tcp := load(t)
	c := connect(t, host, host, d2tcp)
	livetest.Must(t, set.SetDeadline(c.fd, 500, time.Second))
	wantEnd(t, set, c.fd, syn+500)

	// Nothing reads, so some of this is acknowledged and the rest waits.
	livetest.Must(t, c.sender.SetWriteDeadline(time.Now().Add(200*time.Millisecond)))
	written, err := c.sender.Write(make([]byte, 32<<20))
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal(err)
	}
	livetest.Must(t, set.SetDeadline(c.fd, 700, time.Second))
	wantEnd(t, set, c.fd, syn+int64(written)+700)
	_, err = io.CopyN(io.Discard, c.receiver, int64(written))
	livetest.Must(t, errors.Join(err, set.SetDeadline(c.fd, 900, time.Second)))
	wantEnd(t, set, c.fd, syn+int64(written)+900)

	livetest.Must(t, errors.Join(set.SetDeadline(c.fd, 0, 0), set.SetDeadline(c.fd, 0, 0)))
	if _, err := set.DeadlineEnd(c.fd); !errors.Is(err, ebpf.ErrKeyNotExist) {
		t.Errorf("after clearing: %v", err)
	}
	if set.SetDeadline(c.fd, 1, -time.Second) == nil || new(cc.Set).SetDeadline(c.fd, 1, time.Second) == nil {
		t.Error("it took a deadline in the past, or one without D2TCP")
	}
}

func TestRequestsForDeadlines(t *testing.T) {
	host := loneHost(t)
	set, d2tcp := load(t)
	var client *net.UnixConn
	livetest.Must(t, host.Do(set.ServeDeadlines))
	if err := host.Do(set.ServeDeadlines); err == nil || !strings.Contains(err.Error(), "another program") {
		t.Errorf("serving twice: %v", err)
	}
	err := host.Do(func() (err error) {
		client, err = net.DialUnix("unixpacket", nil, &net.UnixAddr{Name: cc.DeadlineSocket})
		return err
	})
	livetest.Must(t, livetest.Closing(t, client, err).SetDeadline(time.Now().Add(livetest.Patience)))
	socket := func(kind int) int {
		fd, err := unix.Socket(unix.AF_INET, kind|unix.SOCK_CLOEXEC, 0)
		livetest.Must(t, err)
		t.Cleanup(func() { _ = unix.Close(fd) })
		return fd
	}
	good := connect(t, host, host, d2tcp).fd
	reno := connect(t, host, host, "reno").fd
	udp := socket(unix.SOCK_DGRAM)
	idle := socket(unix.SOCK_STREAM)
	livetest.Must(t, unix.SetsockoptString(idle, unix.IPPROTO_TCP, unix.TCP_CONGESTION, d2tcp))

	var before []os.DirEntry
	for _, c := range []struct {
		request, reply string
		fds            []int
	}{
		{"0 0", "ok", []int{good}},
		{"2KiB 30ms\n", "ok", []int{good}},
		{"1000", "a size and a time", []int{good}},
		{"1000 1s" + strings.Repeat(" ", 200) + "more", "a size and a time", []int{good}},
		{"big 1s", "error: size:", []int{good}},
		{"1000 30", "has no unit", []int{good}},
		{"1000 -1s", "error: time:", []int{good}},
		{"0 1s", "at least one byte", []int{good}},
		{"1000 1s", "exactly one socket", nil},
		{"1000 1s", "exactly one socket", []int{good, good, good}},
		{"1000 1s", "needs a TCP socket", []int{udp}},
		{"1000 1s", "uses reno", []int{reno}},
		{"1000 1s", "is connected", []int{idle}},
	} {
		_, _, err := client.WriteMsgUnix([]byte(c.request), unix.UnixRights(c.fds...), nil)
		livetest.Must(t, err)
		reply := make([]byte, 256)
		n, err := client.Read(reply)
		got := string(reply[:n])
		if err != nil || !strings.Contains(got, c.reply) || c.reply != "ok" && !strings.HasPrefix(got, "error: ") {
			t.Errorf("%.20q: %q, not %q: %v", c.request, got, c.reply, err)
		}
		if before == nil { // by now the server has accepted the client
			before, _ = os.ReadDir("/proc/self/fd")
		}
	}
	wantEnd(t, set, good, syn+2048)
	after, _ := os.ReadDir("/proc/self/fd")
	if len(after) > len(before) {
		t.Errorf("%d descriptors became %d", len(before), len(after))
	}
	livetest.Must(t, set.Close()) // with a client still there
}

func BenchmarkSetDeadline(b *testing.B) {
	host := loneHost(b)
	set, d2tcp := load(b)
	c := connect(b, host, host, d2tcp)
	for b.Loop() {
		livetest.Must(b, set.SetDeadline(c.fd, 1000, time.Second))
	}
}
