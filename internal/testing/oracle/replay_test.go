package oracle_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/cli"
	"github.com/weir-switch/weir/internal/testing/oracle"
)

const asWeir = "WEIR_ORACLE_AS_WEIR"

// TestMain lets the test start its own binary as weir.
func TestMain(m *testing.M) {
	if os.Getenv(asWeir) != "" {
		cli.Main()
	}
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var origin = time.Unix(1e9, 0)

// capture is a pcap file with all the rounds of one traffic.
type capture struct {
	path   string
	rounds [][]oracle.Arrival
}

func writeCapture(t *testing.T, traffic oracle.Traffic) capture {
	c := capture{path: filepath.Join(t.TempDir(), "in.pcap")}
	var file bytes.Buffer
	writer := pcapgo.NewWriterNanos(&file)
	must(t, writer.WriteFileHeader(oracle.HeadLength, layers.LinkTypeEthernet))
	for round := range oracle.Rounds {
		start := origin.Add(time.Duration(round) * oracle.RoundPeriod)
		c.rounds = append(c.rounds, traffic.Round(round))
		for i, arrival := range c.rounds[round] {
			info := gopacket.CaptureInfo{
				Timestamp: start.Add(arrival.At), CaptureLength: oracle.HeadLength, Length: arrival.Length,
			}
			must(t, writer.WritePacket(info, arrival.Frame(i)[:oracle.HeadLength]))
		}
	}
	must(t, os.WriteFile(c.path, file.Bytes(), 0o600))
	return c
}

// flags puts weir on the link that Linux had.
func flags(c oracle.Case, wireRate int) []string {
	rate := map[oracle.Shaper]int{oracle.Wire: wireRate, oracle.HTB: oracle.Rate, oracle.Netem: oracle.Rate}[c.Shaper]
	link := []string{fmt.Sprintf("--rate=%dbit", rate), "--overhead=0"}
	if c.Flags == nil {
		return append(link, "--qdisc="+c.Line)
	}
	return append(link, c.Flags...)
}

// replay runs weir replay, and summarises the capture that it writes.
func replay(t *testing.T, c oracle.Case, in capture, wireRate int) oracle.Summary {
	out := filepath.Join(t.TempDir(), "out.pcap")
	args := append([]string{"replay", in.path, "--out", out, "--frames=4096"}, flags(c, wireRate)...)
	weir := exec.CommandContext(t.Context(), os.Args[0], args...)
	weir.Env = append(os.Environ(), asWeir+"=1")
	if output, err := weir.CombinedOutput(); err != nil {
		t.Fatalf("weir %q: %v: %s", args, err, output)
	}
	summary := oracle.Summary{}
	for round, departures := range readDepartures(t, out) {
		summary.Add(c, in.rounds[round], departures)
	}
	return summary
}

func readDepartures(t *testing.T, path string) [][]oracle.Departure {
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	must(t, err)
	rounds := make([][]oracle.Departure, oracle.Rounds)
	for {
		head, info, err := reader.ZeroCopyReadPacketData()
		if errors.Is(err, io.EOF) {
			return rounds
		}
		must(t, err)
		at := info.Timestamp.Sub(origin)
		round := at / oracle.RoundPeriod
		rounds[round] = append(rounds[round], oracle.ReadDeparture(head, at%oracle.RoundPeriod))
	}
}
