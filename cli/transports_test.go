package cli

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

// Each short flow passes two long flows under pFabric, and waits behind DCTCP's K.
// The link is slow, so that this wait of 160 ms dwarfs the machine's stalls.
func TestPFabricFinishesShortFlowsSoonerThanDCTCP(t *testing.T) {
	allHold(t, `
duration: 6s
warmup: 2s
sweep: {setup: [{label: pfabric, cc: pfabric, qdisc: pfabric}, {label: dctcp, cc: weir_dctcp, qdisc: dctcp k 65}]}
hosts: [{name: a, delay: 12ms}, {name: b, delay: 12ms, rate: 5mbit, qdisc: $qdisc}]
flows: [{from: a, to: b, cc: $cc, size: [20MB, 30MB]}]
workloads: [{name: short, from: a, to: b, cc: $cc, sizes: 4KB, interval: 200ms, duration: 5s}]
checks:
  - {value: 'completion_p50_ms("dctcp", "short") / completion_p50_ms("pfabric", "short")', at_least: 2.5}
  - {each: [pfabric, dctcp], value: 'unfinished("$each", "short")', at_most: 0}
`)
}

// The first flow needs 12 of 20 Mbit/s, and an equal share is under 7. Whether it then meets
// its deadline depends on the machine, so internal/hosts/udpflow proves that in virtual time.
func TestD3GrantsWhatADeadlineNeedsAndGivesAllBack(t *testing.T) {
	allHold(t, `
duration: 4s
sweep: {setup: [{label: d3, cc: d3, qdisc: d3 lease 100s}, {label: fair, cc: cubic, qdisc: fq_codel}]}
switches: [{name: left}, {name: right}]
hosts: [{name: a, delay: 3ms}, {name: b, switch: right, delay: 3ms, rate: 20mbit, qdisc: $qdisc}]
links: [{from: left, to: right, rate: 40mbit, qdisc: $qdisc}]
flows:
  - {name: due, from: a, to: b, cc: $cc, size: 4000000, deadline: 3s, duration: 3500ms}
  - {name: other, from: a, to: b, cc: $cc, count: 2, duration: 3500ms}
checks:
  - {value: 'missed("fair", "due")', at_least: 1}
  - {value: 'grant_mbps("d3", "due")', at_least: 10}
  - {value: 'queue_p50("d3", "b")', at_most: 5}
  - {value: 'd3_flows("d3", "b")', at_least: 3, at_most: 3}
  - {each: [b, left-right], value: 'd3_flows_end("d3", "$each") + d3_allocation_end_mbps("d3", "$each")', at_most: 0}
`)
}

func TestBothTransportsDeliverAcrossALossyLink(t *testing.T) {
	allHold(t, `
duration: 5s
parallel: 2
sweep: {cc: [pfabric, d3]}
hosts:
  - {name: a, delay: 2ms, loss: 3%}
  - {name: b, delay: 2ms, jitter: 1ms, reorder: on, loss: 3%, rate: 20mbit, qdisc: $cc}
flows: [{from: a, to: b, cc: $cc, size: 500KB, count: 2}]
checks:
  - {each: [pfabric, d3], value: 'completion_s("$each", "tcp")', at_most: 5}
  - {each: [pfabric, d3], value: 'retransmissions("$each", "tcp")', at_least: 1}
`)
}

func TestSendAndReceiveAFile(t *testing.T) {
	in := writeFile(t, "in", strings.Repeat("some bytes\n", 50_000))
	out := filepath.Join(t.TempDir(), "out")
	receiver := newProcess(t, "receive", "127.0.0.1:0", "--out", out)
	livetest.Must(t, receiver.Start())
	receiver.await(`receiving at \S+\n`)
	address := regexp.MustCompile(`127\S+`).FindString(receiver.stderr.String())
	send := []string{"send", address, "--transport", "d3", "--rate", "1gbit", "--rtt", "1ms"}
	stdout, stderr, status := weir(t, append(send, in, "--deadline", "3600s", "--json")...)
	delivered := strings.Contains(stdout, `"bytes": 550000`) && strings.Contains(stdout, `"met_deadline": true`)
	if status != 0 || !delivered || !strings.Contains(stderr, "no port on the path") {
		t.Errorf("status %d: %s%s", status, stdout, stderr)
	}
	if readFile(t, out) != readFile(t, in) || receiver.stop(os.Interrupt) != 0 {
		t.Errorf("the copy differs, or the receiver failed: %s", &receiver.stderr)
	}
	fail(t, "nothing receives at "+address, append(send, "--size", "1KB")...)
	fail(t, "either a FILE or --size", send...)
	fail(t, "not an ordinary file", append(send, t.TempDir())...)
	fail(t, `"5" has no unit`, append(send, "--size", "1", "--deadline", "5")...)
	fail(t, "needs --transport", "send", address, "--size", "1")
	fail(t, "exists", "receive", "127.0.0.1:0", "--out", out)
}
