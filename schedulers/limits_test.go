package schedulers_test

import (
	"strings"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/frames"
	qt "github.com/weir-switch/weir/internal/testing/queuetest"
	"github.com/weir-switch/weir/queues"
)

// tinyLimits gives every kind a limit in time that is less than one full frame at 200 kbit/s.
func tinyLimits() []string {
	qdiscs := []string{
		"fifo limit 50ms headdrop", "sfq depth 50ms", "sfq depth 50ms headdrop",
		"prio band1 (fifo limit 50ms)", "red min 10us max 30us weight 0.5",
	}
	for _, kind := range queues.Kinds() {
		switch kind.Name {
		case "prio":
		case "red", "choke":
			qdiscs = append(qdiscs, kind.Name+" weight 0.002 limit 50ms")
		default:
			qdiscs = append(qdiscs, kind.Name+" limit 50ms")
		}
	}
	return qdiscs
}

func TestALimitUnderOnePacketStillHoldsOne(t *testing.T) {
	r := enginetest.Learned(t, 2)
	for _, qdisc := range tinyLimits() {
		r.Shape(1, 200e3, qdisc)
		clear(r.Sent)
		for id := range uint32(5) {
			r.Send(frames.Spec{To: 1, ID: id, Length: queues.MTU})
		}
		r.Wait(time.Second)
		sent := len(r.Sent[1])
		if sent != 2 {
			t.Errorf("%s: %d of a burst were sent, want the one on the link and one that waited", qdisc, sent)
		}
	}
}

func TestALimitUnderOnePacketIsExactForShortOnes(t *testing.T) {
	b := qt.New(t, "fifo limit 1ms") // 1000 bytes
	b.Burst(20, qt.Packet{Length: 100})
	qt.Near(t, "the packets that wait", b.Queue.Len(), 10, 0)
}

func TestALimitInBytesDropsALongerPacket(t *testing.T) {
	if !qt.New(t, "bfifo limit 999").Enqueue(qt.Packet{Length: 1000}).Dropped {
		t.Error("a longer packet was queued")
	}
}

func TestAJumboFrameFitsTheMemoryThatFollowsFromALimit(t *testing.T) {
	b := qt.New(t, "dualpi2 limit 1")
	if b.Enqueue(qt.Packet{Length: 9014}).Dropped {
		t.Error("it was dropped")
	}
}

// The values are those that tc 6.1 shows for these lines, and for dualpi2 those of the parser in tc's source.
func TestCountsAndPercentagesAsTCSpellsThem(t *testing.T) {
	for line, want := range map[string]string{
		"pfifo limit 10k":                  "limit 10240p",
		"pfifo limit 1.5K":                 "limit 1536p",
		"pfifo limit 10 k":                 "limit 10240p",
		"pfifo limit 010":                  "limit 10p",
		"pfifo limit 0x10":                 "limit 16p",
		"pfifo_head_drop limit 1m":         "limit 1048576p",
		"prio band0 (pfifo limit 1k)":      "limit 1024p",
		"bfifo limit 0x1000":               "limit 4KiB",
		"fq_codel quantum 0x600":           "quantum 1.5KiB",
		"dualpi2 classic_protection 10%":   "classic_protection 10 ",
		"dualpi2 classic_protection 25 %":  "classic_protection 25 ",
		"dualpi2 classic_protection 12.7%": "classic_protection 13 ",
		"dualpi2 min_qlen_step 3p":         "min_qlen_step 3 ",
	} {
		if got, err := qt.Resolve(line, qt.Link); err != nil || !strings.Contains(got.String(), want) {
			t.Errorf("%s: got %v, %v", line, got, err)
		}
	}
	refused := []string{"dualpi2 classic_protection 101%", "dualpi2 classic_protection 0.1", "pie alpha 10%"}
	for _, line := range refused {
		if got, err := qt.Resolve(line, qt.Link); err == nil {
			t.Errorf("%s is read as %v", line, got)
		}
	}
}

func TestAmountsWithTwoReadingsOpenWithAWarning(t *testing.T) {
	for _, c := range []struct{ line, inForce, warning string }{
		{"pfifo limit 30KB", "limit 30KiB", "tc reads it as 30720 packets"},
		{"pfifo limit 2m", "limit 1048576p", "the most that a limit can be"},
		{"fifo limit 10k", "limit 10KiB", "is read as 10KiB: write 10240p for packets"},
		{"codel limit 10k", "limit 10KiB", "is read as 10KiB: write 10240p for packets"},
		{"choke min 30k max 90KB", "min 30KiB", "is read as 30KiB"},
		{"dualpi2 limit 0100", "limit 64p", "is read as octal, 64"},
		{"pfifo limit 10k", "limit 10240p", ""},
		{"pfifo limit 0100", "limit 100p", ""},
		{"bfifo limit 10k", "limit 10KiB", ""},
		{"fifo limit 30KB", "limit 30KiB", ""},
	} {
		spec, err := queues.ParseSpec(c.line)
		warnings := strings.Join(spec.Warnings(), "\n")
		if err != nil || !strings.Contains(spec.String(), c.inForce) {
			t.Errorf("%s: got %v, %v", c.line, spec, err)
		}
		if !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: warnings %q, want %q", c.line, warnings, c.warning)
		}
	}
}
