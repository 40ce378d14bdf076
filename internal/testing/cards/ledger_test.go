package cards

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/hosts/netlab"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// ledger counts the packets on their way from the first host to the second.
type ledger struct {
	hostSent     uint64 // by the first host's driver
	missed       uint64 // by the switch, as rx_ring
	received     uint64
	dropped      uint64 // with any other cause
	refused      uint64 // those of them with the cause tx_device
	sent         uint64
	hostReceived uint64 // by the second host's driver, with what that counts as lost
	marks        uint64
	starved      uint64
	held         int
}

func (w *weir) ledger(t *testing.T) ledger {
	t.Helper()
	stats := w.stats(t)
	in, out := stats.Ports[0], stats.Ports[1]
	from := w.ends(0)[0].attrs(t).Statistics
	to := w.ends(1)[0].attrs(t).Statistics
	lost := func(p dataplane.PortStats) uint64 { return p.Dropped() - p.Drops["rx_ring"] }
	return ledger{
		hostSent: from.TxPackets, missed: in.Drops["rx_ring"], received: in.RxPackets,
		dropped: lost(in) + lost(out), refused: out.Drops["tx_device"],
		sent: out.TxPackets, hostReceived: to.RxPackets + to.RxMissedErrors + to.RxErrors,
		marks: out.Marks, starved: in.RxStarved, held: out.BacklogPackets + out.InFlightPackets,
	}
}

func (l ledger) since(before ledger) ledger {
	l.hostSent -= before.hostSent
	l.missed -= before.missed
	l.received -= before.received
	l.dropped -= before.dropped
	l.refused -= before.refused
	l.sent -= before.sent
	l.hostReceived -= before.hostReceived
	l.marks -= before.marks
	l.starved -= before.starved
	return l
}

// balances reports whether the switch accounts for all the packets that were offered to it, and for those delivered.
func (l ledger) balances(offered, delivered uint64) bool {
	return offered == l.missed+l.received && l.received == l.sent+l.dropped && l.sent == delivered
}

// settle waits until each of the frames that the first host has sent since an earlier reading has either
// reached the second host or been dropped with a cause, and returns the counts since then.
func (w *weir) settle(t *testing.T, before ledger, frames uint64) (l ledger) {
	t.Helper()
	livetest.Eventually(t, func() error {
		l = w.ledger(t).since(before)
		if l.hostSent != frames || !l.balances(frames, l.hostReceived) {
			return fmt.Errorf("the accounts of %d frames do not add up: %+v", frames, l)
		}
		return nil
	})
	enginetest.CheckAccounts(t, w.stats(t))
	return l
}

// netstat returns a host's protocol counters, by names such as "Tcp:OutSegs".
func netstat(t *testing.T, host *netlab.Host) map[string]uint64 {
	t.Helper()
	counters := map[string]uint64{}
	for _, file := range []string{"snmp", "netstat"} {
		var text []byte
		livetest.Must(t, host.Do(func() (err error) {
			text, err = os.ReadFile("/proc/thread-self/net/" + file)
			return err
		}))
		// A line of names comes before each line of values.
		for lines := strings.Split(string(text), "\n"); len(lines) >= 2; lines = lines[2:] {
			names := strings.Fields(lines[0])
			values := strings.Fields(lines[1])
			for i := 1; i < len(names); i++ {
				counters[names[0]+names[i]], _ = strconv.ParseUint(values[i], 10, 64) // one setting among them is -1
			}
		}
	}
	return counters
}
