package cards

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/doctor"
	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// runDoctor runs weir doctor in the switch's namespace.
func (b *bench) runDoctor(t *testing.T, args ...string) (findings []doctor.Finding, status int) {
	t.Helper()
	p := startProcess(t, b.center, append([]string{"doctor", "--json"}, args...)...)
	status = p.wait()
	livetest.Must(t, json.Unmarshal([]byte(p.stdout.String()), &findings))
	return findings, status
}

func finding(t *testing.T, findings []doctor.Finding, check string) doctor.Finding {
	t.Helper()
	i := slices.IndexFunc(findings, func(f doctor.Finding) bool { return f.Check == check })
	if i < 0 {
		t.Fatalf("no %q in %+v", check, findings)
	}
	return findings[i]
}

// startAsPredicted starts a switch that names no driver, and checks that it runs as weir doctor predicted.
func (b *bench) startAsPredicted(t *testing.T) *weir {
	findings, _ := b.runDoctor(t, "p1", "p2")
	predicted := finding(t, findings, "driver mode").Detail
	w := b.start(t, "--rate", "1gbit")
	mode := modeOf(w.stats(t).Ports[0])
	words := map[string]string{
		"zero-copy": ": native XDP, zero-copy", "native": ": native XDP, copying",
		"generic": ": generic XDP", "packet": ": the packet driver",
	}[mode]
	if !system.KernelAtLeast(6, 3) && mode != "packet" {
		words = "does not say"
	}
	if !strings.Contains(predicted, words) {
		t.Errorf("it runs as %s, and the doctor said %q", mode, predicted)
	}
	if mode != "zero-copy" {
		w.log.Await(t, `port "p1": driver .*, as `)
	}
	return w
}

func TestAutoTakesTheBestMode(t *testing.T) {
	newBench(t).startAsPredicted(t).wantMode(t, offered()[0])
}

func TestJumboFrames(t *testing.T) {
	b := newBench(t)
	b.setMTU(t, 9000)
	w := b.startAsPredicted(t)
	var specs []frames.Spec
	for edge := 128; edge < 9014; edge += 128 { // every buffer's size is a multiple of this
		specs = append(specs, frames.Spec{Length: edge}, frames.Spec{Length: edge + 1})
	}
	specs = append(specs, frames.Spec{Length: 9014})
	for some := range slices.Chunk(specs, 8) {
		w.cross(t, some)
	}

	const waiting = 40
	before := w.ledger(t)
	w.set(t, keys{"rate": "1bit"})
	from := livetest.NewTap(t, w.hosts[0])
	for i := range waiting {
		from.Send(frames.Spec{From: 1, To: stranger, Length: 9000}.Bytes())
		w.await(t, "the frame", func(p dataplane.PortStats) bool { return p.BacklogPackets == i })
	}
	w.ends(1)[1].change(t, func(link netlink.Link) error { return netlink.LinkSetMTU(link, 1500) })
	w.log.Await(t, `(?s)port "p2": driver.*port "p2": driver`)
	w.await(t, "the port to resume", func(p dataplane.PortStats) bool { return !p.Down && !p.NoCarrier })
	w.set(t, keys{"rate": "0"})
	w.await(t, "the drops", func(p dataplane.PortStats) bool { return p.Drops["mtu"] == waiting })
	before.hostReceived = w.ledger(t).hostReceived
	w.settle(t, before, waiting)
	w.awaitCarriers(t)
	w.cross(t, []frames.Spec{{Length: 1514}})
}

// The first port's card gets as many queues and as long a ring as it can have.
func TestACardAtItsLargest(t *testing.T) {
	b := newBench(t)
	port := b.ends(0)[1]
	var channels ethtool.Channels
	var ring ethtool.Ring
	if card == "igb" { // the others have no more than they start with, or only with their hypervisor's help
		port.ethtool(t, func(tool *ethtool.Ethtool) (err error) {
			channels, err = tool.GetChannels(port.name)
			if err == nil {
				ring, err = tool.GetRing(port.name)
			}
			return err
		})
		b.resize(t, port, channels.MaxCombined, ring.RxMaxPending)
		t.Cleanup(func() { b.resize(t, port, channels.CombinedCount, ring.RxPending) })
	}
	queues := func() (n uint32) {
		port.ethtool(t, func(tool *ethtool.Ethtool) error {
			channels, _ := tool.GetChannels(port.name) // not every driver answers
			n = channels.CombinedCount
			return nil
		})
		return n
	}
	queuesBefore := queues()
	t.Run("running", func(t *testing.T) {
		w := b.start(t)
		n := queues()
		if n > 4 {
			t.Errorf("%d queues are in use, and each costs the kernel memory", n)
		}
		w.testFlowsOnEveryQueue(t)

		// A stall loses nothing that the card's ring and the switch's own could hold.
		held := 1500
		if w.stats(t).Ports[0].ZeroCopy {
			held += int(ring.RxMaxPending)
		}
		before := w.ledger(t)
		w.set(t, keys{"rate": "1bit", "qdisc": "fifo limit 100"})
		resume := w.pause(t)
		w.flood(t, held)
		resume()
		livetest.Eventually(t, func() error {
			l := w.ledger(t).since(before)
			if l.received != uint64(held) {
				return fmt.Errorf("of %d frames: %+v", held, l)
			}
			return nil
		})
	})
	queuesAfter := queues()
	if queuesAfter != queuesBefore {
		t.Errorf("it has %d queues afterwards, and had %d", queuesAfter, queuesBefore)
	}
}

func (b *bench) resize(t *testing.T, port end, queues, slots uint32) {
	port.ethtool(t, func(tool *ethtool.Ethtool) error {
		channels, err := tool.GetChannels(port.name)
		if err != nil {
			return err
		}
		channels.CombinedCount = queues
		if _, err := tool.SetChannels(port.name, channels); err != nil {
			return err
		}
		ring, err := tool.GetRing(port.name)
		if err != nil {
			return err
		}
		ring.RxPending = slots
		_, err = tool.SetRing(port.name, ring)
		return err
	})
	b.awaitCarriers(t)
}

func TestDoctorLoop(t *testing.T) {
	livetest.Begin(t)
	b := &bench{center: quietNamespace(t)}
	for n, names := range [][2]string{{"a", "b"}, {"c", "d"}} {
		cable(t, n, end{b.center, names[0]}, end{b.center, names[1]})
		for _, name := range names {
			end{b.center, name}.change(t, netlink.LinkSetUp)
		}
	}
	findings, status := b.runDoctor(t, "--loop", "a", "b")
	const sizes = 1514 - 60 + 1
	f := finding(t, findings, "every size")
	if status != 0 || !strings.Contains(f.Detail, fmt.Sprint("all ", sizes)) {
		t.Errorf("on a cable: status %d, %+v", status, findings)
	}
}
