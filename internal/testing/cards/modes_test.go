package cards

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// offered lists the modes that the card has on this kernel, the best first, from its driver's history.
func offered() (modes []string) {
	switch card {
	case "igb":
		if system.KernelAtLeast(6, 14) {
			modes = append(modes, "zero-copy")
		}
	case "virtio-net", "virtio-net-4q":
		if system.KernelAtLeast(6, 13) {
			modes = append(modes, "zero-copy")
		}
	}
	if card != "e1000e" && (card != "vmxnet3" || system.KernelAtLeast(6, 6)) {
		modes = append(modes, "native")
	}
	return append(modes, "generic", "packet")
}

var flagsOf = map[string][]string{
	"zero-copy": {"--xdp-mode", "native"},
	"native":    {"--xdp-mode", "copy"},
	"generic":   {"--xdp-mode", "generic"},
	"packet":    {"--driver", "packet"},
}

func TestCards(t *testing.T) {
	b := newBench(t)
	for _, mode := range offered() {
		t.Run(mode, func(t *testing.T) {
			w := b.start(t, flagsOf[mode]...)
			w.wantMode(t, mode)
			t.Run("sizes", w.testEverySize)
			t.Run("VLANs", w.testVLANs)
			t.Run("queues", w.testFlowsOnEveryQueue)
			t.Run("flood", w.testFlood)
			t.Run("stall", w.testStall)
			t.Run("flap", w.testFlap)
			t.Run("TCP", w.testTCP)
			t.Run("restart", func(t *testing.T) { w.testRestart(t, mode) })
		})
	}
}

func (w *weir) wantMode(t *testing.T, mode string) {
	t.Helper()
	for _, port := range w.stats(t).Ports {
		got := modeOf(port)
		if got != mode {
			t.Fatalf("%s runs as %s, not %s", port.Name, got, mode)
		}
	}
}

// window is how many frames the tests have on their way at once, so that no ring overflows.
const window = 64

// cross sends frames from the first host, and wants the second to get them whole and in order.
func (w *weir) cross(t *testing.T, specs []frames.Spec) {
	t.Helper()
	from := livetest.NewTap(t, w.hosts[0])
	to := livetest.NewTap(t, w.hosts[1])
	before := w.ledger(t)
	crossed := 0
	defer func() {
		if crossed < len(specs) {
			t.Logf("at a frame of %d bytes: %+v", specs[crossed].Length, w.ledger(t).since(before))
		}
	}()
	for some := range slices.Chunk(specs, window) {
		var sent [][]byte
		for i, spec := range some {
			spec.From = 1
			spec.To = stranger
			spec.ID = uint32(i)
			spec.Payload = pattern[:max(spec.Length-100, 0)]
			sent = append(sent, spec.Bytes())
		}
		for _, frame := range sent {
			from.Send(frame)
		}
		for _, want := range sent {
			got := to.Next()
			if !bytes.Equal(got, want) {
				t.Fatalf("sent %d bytes, %.40x, and got %d, %.40x", len(want), want, len(got), got)
			}
			crossed++
		}
	}
	w.settle(t, before, uint64(len(specs)))
}

// stranger is a destination that the second host's card accepts and its stack ignores, so that nothing answers.
const stranger = frames.Broadcast

// pattern does not repeat at any power of two, so that the parts of a frame cannot change places unseen.
var pattern = bytes.Repeat([]byte("0123456789abcdefg"), 600)

func (w *weir) testEverySize(t *testing.T) {
	var specs []frames.Spec
	for length := 60; length <= 1514; length++ {
		specs = append(specs, frames.Spec{Length: length})
	}
	w.cross(t, specs)
}

func (w *weir) testVLANs(t *testing.T) {
	for _, spec := range []frames.Spec{
		{VLANs: []uint16{5}, Length: 64},
		{VLANs: []uint16{4094}, Length: 1100},
		{VLANs: []uint16{5}, Length: 1518},
		{VLANs: []uint16{5, 6}, Length: 68},
		{VLANs: []uint16{5, 6}, Length: 1514},
	} {
		w.cross(t, []frames.Spec{spec}) // one at a time, as they are not of one flow
	}
}

func (w *weir) testFlowsOnEveryQueue(t *testing.T) {
	const rounds = 4
	from := livetest.NewTap(t, w.hosts[0])
	to := livetest.NewTap(t, w.hosts[1])
	before := w.ledger(t)
	for first := uint32(0); first < 8*window; first += window {
		for id := first; id < first+window; id++ {
			from.Send(frames.Spec{From: 1, To: stranger, TCP: true, Port: uint16(1000 + id/rounds), ID: id}.Bytes())
		}
		seen := map[uint32]uint32{}
		for range window {
			id := frames.ID(to.Next())
			if id%rounds != seen[id/rounds] {
				t.Fatalf("frame %d is out of its flow's order", id)
			}
			seen[id/rounds]++
		}
	}
	w.settle(t, before, 8*window)
	if strings.Contains(w.log.String(), "opened again") {
		t.Error("a port was opened again because of its own change to the number of queues")
	}
}

// flood sends n frames as fast as the first host's card takes them.
func (w *weir) flood(t *testing.T, n int) {
	from := livetest.NewTap(t, w.hosts[0])
	frame := frames.Spec{From: 1, To: stranger, Length: 200}.Bytes()
	for range n {
		livetest.Eventually(t, func() error {
			if !from.TrySend(frame) {
				return fmt.Errorf("the card of the host at %s takes nothing", w.hosts[0].Port)
			}
			return nil
		})
	}
}

// floodUntilBlocked sends up to n frames, and returns how many. virtio-net's cable loses nothing, and blocks its
// sender instead.
func (w *weir) floodUntilBlocked(t *testing.T, n int) (sent uint64) {
	if card != "virtio-net" {
		w.flood(t, n)
		return uint64(n)
	}
	from := livetest.NewTap(t, w.hosts[0])
	frame := frames.Spec{From: 1, To: stranger, Length: 200}.Bytes()
	for sent < uint64(n) && from.SendWithin(frame, 2*time.Second) == nil {
		sent++
	}
	return sent
}

// zeroCopyHolds is the frames of one flow that fit an emulated card's ring and the switch's own.
const zeroCopyHolds = 256 + 2048

// losesUncounted reports whether the first port's card drops frames without counting them, as QEMU's igb does
// when a queue has no buffer. All that the switch can know there is that the card ran dry.
func (w *weir) losesUncounted(t *testing.T) bool {
	return card == "igb" && w.stats(t).Ports[0].ZeroCopy
}

func (w *weir) testFlood(t *testing.T) {
	const limit = 100
	flood := uint64(4000)
	if w.losesUncounted(t) {
		flood = zeroCopyHolds / 2
	}
	before := w.ledger(t)
	w.set(t, keys{"rate": "1bit", "qdisc": fmt.Sprint("fifo limit ", limit)})
	w.flood(t, int(flood))
	livetest.Eventually(t, func() error {
		l := w.ledger(t).since(before)
		if l.missed+l.received != flood || l.held != limit+1 {
			return fmt.Errorf("during the flood: %+v", l)
		}
		return nil
	})
	w.set(t, keys{"rate": "0", "qdisc": "fifo"})
	l := w.settle(t, before, flood)
	if l.sent != limit+1 {
		t.Errorf("the queue and the link should have held %d: %+v", limit+1, l)
	}
}

// pause stops the switch's process, and returns what continues it.
func (w *weir) pause(t *testing.T) (resume func()) {
	livetest.Must(t, w.cmd.Process.Signal(syscall.SIGSTOP))
	var info unix.Siginfo
	livetest.Must(t, unix.Waitid(unix.P_PID, w.cmd.Process.Pid, &info, unix.WSTOPPED|unix.WNOWAIT, nil))
	return func() { livetest.Must(t, w.cmd.Process.Signal(syscall.SIGCONT)) }
}

func (w *weir) testStall(t *testing.T) {
	before := w.ledger(t)
	w.set(t, keys{"rate": "1bit", "qdisc": "fifo limit 100"}) // spares the second host a burst
	resume := w.pause(t)
	defer resume()                          // also if the test fails
	flooded := w.floodUntilBlocked(t, 5000) // more than any ring holds
	time.Sleep(200 * time.Millisecond)      // so that the stall cannot pass for the loop's own sleep
	resume()
	accounted := flooded
	if w.losesUncounted(t) {
		accounted = zeroCopyHolds
		before.hostSent += flooded - accounted
	}
	livetest.Eventually(t, func() error {
		l := w.ledger(t).since(before)
		if l.missed+l.received != accounted {
			return fmt.Errorf("after the stall: %+v", l)
		}
		return nil
	})
	w.set(t, keys{"rate": "0", "qdisc": "fifo"})
	l := w.settle(t, before, accounted)
	t.Logf("%+v", l)

	// A hypervisor or a socket's buffer may have kept every frame. Then they were only late.
	warning := `port "p1" could not keep up, and left its arrivals unread`
	switch {
	case l.missed > 0:
		warning = `port "p1" could not keep up, and missed`
	case l.starved > 0 || accounted < flooded:
		warning = `port "p1" could not keep up, and its card found no buffer`
	}
	w.log.Await(t, "warning: "+warning)
	show := startProcess(t, w.center, "show", "--api", w.address)
	if show.wait() != 0 || !strings.Contains(show.stdout.String(), "WARNING: "+warning) {
		t.Errorf("weir show does not say %q", warning)
	}
}

func (w *weir) testFlap(t *testing.T) {
	const refused = 20
	before := w.ledger(t)
	port := w.ends(1)[1]
	port.change(t, netlink.LinkSetDown)
	w.await(t, "the port to be down", func(p dataplane.PortStats) bool { return p.Down })
	w.flood(t, refused)
	l := w.settle(t, before, refused)
	if l.refused != refused {
		t.Errorf("while it was down: %+v", l)
	}
	port.change(t, netlink.LinkSetUp)
	w.await(t, "the port to resume", func(p dataplane.PortStats) bool { return !p.Down && !p.NoCarrier })
	w.awaitCarriers(t)
	w.cross(t, []frames.Spec{{Length: 60}, {Length: 1514}})
}

// testRestart sends each switch one frame as soon as it says that it forwards.
func (w *weir) testRestart(t *testing.T, mode string) {
	last := w
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		status := last.stop(signal)
		if signal == syscall.SIGTERM && status != 0 {
			t.Errorf("it ended with status %d", status)
		}
		last = w.start(t, flagsOf[mode]...)
		for i := range w.hosts {
			port := w.ends(i)[1]
			if port.attrs(t).RawFlags&unix.IFF_LOWER_UP == 0 {
				t.Errorf("it says that it forwards, and %s has no carrier", port.name)
			}
		}
		last.cross(t, []frames.Spec{{Length: 1514}})
		last.wantMode(t, mode)
	}
}
