// Package oracle compares weir with Linux's own qdiscs. Both are given the same
// seeded arrivals on the same link, and what leaves is summarised in the same way.
//
// Linux's summaries are kept in testdata/linux.json, so the test needs neither
// QEMU nor root. To measure them again, run this from the root of the repository:
//
//	go run ./internal/testing/oracle/remake
package oracle

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Rate is the link's rate, in bit/s.
const Rate = 2_000_000

// Case is one comparison.
type Case struct {
	// Line is the qdisc in tc's syntax.
	Line    string
	Traffic Traffic
	Shaper  Shaper
	// Flags are weir's equivalent of Line. If there are none, Line is passed to --qdisc unchanged.
	Flags []string
}

// Shaper is what makes the link slow on Linux's side.
type Shaper int

const (
	// Wire behaves as a slow card does. It asks the qdisc for a packet whenever it becomes free, even if
	// none waits. It saves no tokens and holds no packet back.
	Wire Shaper = iota
	// HTB is the shaper that people use. It never asks an empty qdisc for a packet.
	HTB
	// Netem shapes by the rate in the case's own Line.
	Netem
	// None is a link that takes no time.
	None
)

// The settings that all cases of a kind share. The hashed qdiscs have so many
// buckets that two of the four flows share one only once in 10,000 tries.
const (
	fqCoDel = "fq_codel flows 65536"
	sfq     = "sfq divisor 65536"
	red     = "red limit 60000 min 5000 max 15000 avpkt 1000 probability 0.1 bandwidth 2mbit"
	choke   = "choke limit 60 min 5 max 15 bandwidth 2mbit"
)

// Label is the case's name as the manual gives it, without the settings that all cases of its kind share.
func (c Case) Label() string {
	return strings.NewReplacer(fqCoDel, "fq_codel", sfq, "sfq", red, "red", choke, "choke").Replace(c.Name())
}

// Name identifies the case in the stored summaries.
func (c Case) Name() string {
	if c.Shaper == HTB {
		return fmt.Sprintf("%s, under htb, %s", c.Line, c.Traffic.Name)
	}
	return fmt.Sprintf("%s, %s", c.Line, c.Traffic.Name)
}

// SendingTime is how long the case's link needs for a frame.
func (c Case) SendingTime(length int) time.Duration {
	if c.Shaper == None {
		return 0
	}
	return time.Duration(8*length) * time.Second / Rate
}

// Cases lists the comparisons.
func Cases() []Case {
	var cases []Case
	add := func(line string, traffics ...Traffic) {
		for _, traffic := range traffics {
			cases = append(cases, Case{Line: line, Traffic: traffic})
		}
	}
	add("pfifo limit 30", busy, overload)
	add("codel", busy, overload, bursts)
	add("codel ecn", busy, overload)
	add("codel target 1s ce_threshold 10ms", busy)
	add(fqCoDel+" noecn", busy, overload, bursts)
	add(fqCoDel, busy, overload)
	add("fq_codel limit 30", overload) // Linux scans every bucket at an overflow, so 65,536 would make it late
	add(red, busy, overload, bursts)
	add(red+" ecn", busy, overload)
	add(red+" ecn harddrop", overload)
	add(red+" adaptive", overload)
	add(choke, busy, overload)
	add(choke+" ecn", busy, overload)
	add(sfq, busy, overload)
	add(sfq+" limit 30 headdrop", overload)
	add(sfq+" depth 10", overload)
	cases = append(cases, Case{Line: red, Traffic: busy, Shaper: HTB})
	return slices.Concat(cases, pieCases(), netemCases())
}

// pieCases give weir the period at which Linux really updates. Its timer rounds
// 15 ms up to four ticks of 4 ms, and fires on the tick after. One case is left
// as a user would type it, to show the effect of that difference.
func pieCases() []Case {
	onLinuxsTimer := func(line string, traffic Traffic) Case {
		return Case{Line: line, Traffic: traffic, Flags: []string{"--qdisc=" + line + " tupdate 20ms"}}
	}
	return []Case{
		{Line: "pie", Traffic: overload},
		onLinuxsTimer("pie", busy),
		onLinuxsTimer("pie", bursts),
		onLinuxsTimer("pie ecn", busy),
		onLinuxsTimer("pie ecn", overload),
		onLinuxsTimer("pie bytemode", overload),
		onLinuxsTimer("pie dq_rate_estimator", overload),
	}
}

func netemCases() []Case {
	unshaped := func(line string, flags ...string) Case {
		return Case{Line: "netem " + line, Traffic: busy, Shaper: None, Flags: flags}
	}
	shaped := func(line string, traffic Traffic, flags ...string) Case {
		return Case{Line: "netem rate 2mbit " + line, Traffic: traffic, Shaper: Netem, Flags: flags}
	}
	return []Case{
		unshaped("delay 20ms 5ms", "--delay=20ms", "--jitter=5ms", "--reorder"),
		unshaped("delay 20ms 5ms distribution normal",
			"--delay=20ms", "--jitter=5ms", "--distribution=normal", "--reorder"),
		unshaped("delay 20ms loss 5%", "--delay=20ms", "--loss=5%"),
		unshaped("loss gemodel 2% 25%", "--loss=gemodel 2% 25%"),
		unshaped("loss gemodel 5% 20% 70% 1%", "--loss=gemodel 5% 20% 70% 1%"),
		shaped("24 delay 20ms", busy, "--overhead=24", "--delay=20ms"),
		shaped("delay 20ms 5ms", busy, "--delay=20ms", "--jitter=5ms"),
		shaped("limit 30", overload, "--qdisc=fifo limit 29"),
		shaped("limit 30 delay 20ms", overload, "--qdisc=fifo limit 29", "--delay=20ms"),
		shaped("loss 5%", busy, "--loss=5%"),
	}
}
