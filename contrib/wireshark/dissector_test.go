// Package wireshark_test runs weir.lua in tshark.
package wireshark_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/weir-switch/weir/internal/hosts/udpflow"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

// sample is a frame, and what tshark must say of it.
type sample struct {
	name  string
	frame []byte
	lost  int    // bytes at its end that are not captured
	want  string // as field=value, without "weir."; no value means absent, and * present
	info  string // part of the Info column
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// inUDP uses ports that Wireshark gives to no protocol.
func inUDP(payload []byte) []byte {
	ip := &layers.IPv4{
		Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP,
		SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2},
	}
	udp := &layers.UDP{SrcPort: 40000, DstPort: 40001}
	_ = udp.SetNetworkLayerForChecksum(ip) // This fails only for a layer that is not IP.
	ethernet := &layers.Ethernet{SrcMAC: frames.MAC(1), DstMAC: frames.MAC(2), EthernetType: layers.EthernetTypeIPv4}
	return frames.Serialize(ethernet, ip, udp, gopacket.Payload(payload))
}

// tshark reads a capture, and returns a line of fields for each frame.
func tshark(t *testing.T, capture io.Reader, fields []string) []string {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		livetest.Skip(t, err)
	}
	// tshark may refuse scripts as root, and another user can read neither the checkout nor t.TempDir.
	home := must(os.MkdirTemp("", "weir-tshark")) //nolint:usetesting // see above
	defer func() { _ = os.RemoveAll(home) }()
	script := filepath.Join(home, "weir.lua")
	livetest.Must(t, os.WriteFile(script, must(os.ReadFile("weir.lua")), 0o600))
	livetest.Must(t, os.Chmod(script, 0o644))
	livetest.Must(t, os.Chmod(home, 0o755))
	cmd := exec.CommandContext(t.Context(), "tshark", "-n", "-X", "lua_script:"+script, "-r", "-", "-T", "fields")
	for _, field := range fields {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	var complaints bytes.Buffer
	cmd.Dir = home
	cmd.Env = []string{"HOME=" + home, "LC_ALL=C.UTF-8"}
	cmd.Stdin = capture
	cmd.Stderr = &complaints
	if os.Geteuid() == 0 {
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
}

func check(t *testing.T, samples []sample) {
	t.Helper()
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	err := w.WriteFileHeader(1<<16, layers.LinkTypeEthernet)
	fields := []string{"_ws.col.Info", "_ws.lua.error"}
	for _, s := range samples {
		captured := s.frame[:len(s.frame)-s.lost]
		info := gopacket.CaptureInfo{CaptureLength: len(captured), Length: len(s.frame)}
		err = cmp.Or(err, w.WritePacket(info, captured))
		for pair := range strings.FieldsSeq(s.want) {
			name, _, _ := strings.Cut(pair, "=")
			if !slices.Contains(fields, "weir."+name) {
				fields = append(fields, "weir."+name)
			}
		}
	}
	lines := tshark(t, &capture, fields)
	if err != nil || len(lines) != len(samples) {
		t.Fatalf("%d lines for %d frames: %v", len(lines), len(samples), err)
	}
	for i, s := range samples {
		values := strings.Split(lines[i], "\t")
		if !strings.Contains(values[0], s.info) || values[1] != "" {
			t.Errorf("%s: Info is %q, want %q in it; Lua's error is %q", s.name, values[0], s.info, values[1])
		}
		for pair := range strings.FieldsSeq(s.want) {
			name, want, _ := strings.Cut(pair, "=")
			// How a field without a value is printed depends on the version.
			got := values[slices.Index(fields, "weir."+name)]
			if got != want && (want != "*" || got == "") {
				t.Errorf("%s: %s is %q, want %q", s.name, name, got, want)
			}
		}
	}
}

// vectors returns the test vectors of the rate header, each with its bytes and fields.
func vectors(t *testing.T) map[string]sample {
	t.Helper()
	text := must(os.ReadFile("../../docs/reference/rate-header-vectors.txt"))
	found := map[string]sample{}
	vector := regexp.MustCompile(`(?m)^(\w+-[\w-]+): ?(.*)\n((?:  .+\n)+)`)
	for _, m := range vector.FindAllStringSubmatch(string(text), -1) {
		digits := strings.Join(strings.Fields(m[3]), "")
		found[m[1]] = sample{name: m[1], want: m[2], frame: must(hex.DecodeString(digits))}
	}
	if len(found) < 19 {
		t.Fatalf("only %d vectors were found in the file", len(found))
	}
	return found
}

func TestVectors(t *testing.T) {
	all := vectors(t)
	more := map[string]struct{ want, info string }{
		"valid-request":           {"granted=400000", "priority=1000004 Request desired=250000 hops=2 granted=400000"},
		"valid-renewal":           {"granted=", ""},
		"valid-full":              {"granted=1000", "priority=4294967295"},
		"malformed-short-request": {"", "only 71 of 72 bytes"},
		"malformed-version":       {"", "unknown version 2"},
		"flow-data": {
			"payload=313233343536373839e3069283 echo=",
			"Data flow=42 index=0 next=0 len=13",
		},
		"flow-answer": {
			"kind=0 hops= size= echo=* echo.hops=1 echo.desired=1000 echo.granted=500000",
			"Verified flow=42",
		},
	}
	var samples []sample
	for name, s := range all {
		class, when, _ := strings.Cut(name, "-")
		switch {
		case when == "before":
			s.want = all["valid-renewal"].want + " type="
		case when == "after":
			s.want = "hops=1 granted=" + strings.TrimPrefix(strings.Fields(s.want)[0], "rate=")
		case class == "absent":
			s.frame = inUDP(s.frame)
			s.want = "version= malformed="
		case class == "malformed":
			s.frame = inUDP(s.frame)
			s.want = "priority= malformed=*"
		default:
			s.frame = inUDP(s.frame)
			s.want += " version=1 malformed="
		}
		s.want += " " + more[name].want
		s.info = more[name].info
		samples = append(samples, s)
	}
	check(t, samples)
}

// A datagram that is too short is malformed. One that the capture cut is not.
func TestEveryLength(t *testing.T) {
	all := vectors(t)
	var samples []sample
	for name, header := range map[string]int{"flow-data": 72, "flow-answer": 12} {
		whole := all[name].frame
		for n := range whole {
			short := sample{name: fmt.Sprint(name, " of ", n), frame: inUDP(whole[:n]), want: "version=1"}
			cut := sample{name: fmt.Sprint(name, " cut to ", n), frame: inUDP(whole), lost: len(whole) - n}
			cut.want = "version=1 malformed="
			if n < 6 {
				short.want, cut.want = "version= malformed=", "version= malformed="
			} else if n < header {
				short.want, cut.want = "malformed=* cut=", "malformed= cut=*"
			}
			samples = append(samples, short, cut)
		}
	}
	check(t, samples)
}

type discard struct{ io.Writer }

func (discard) End(error) error { return nil }

// exchange runs a flow of three segments over a path without loss or switches,
// and returns its datagrams and their answers.
func exchange(t *testing.T, start func(udpflow.Flow, time.Duration) *udpflow.Sender) (sent, answers [][]byte) {
	t.Helper()
	const rtt = 100 * time.Microsecond
	sender := start(udpflow.Flow{
		ID: 4e9, Data: bytes.NewReader(make([]byte, 3000)), Size: 3000,
		MTU: 1500, Headers: 28, Rate: 1e9, RTT: rtt, Patience: time.Second,
	}, 0)
	accept := func(netip.AddrPort, int64) udpflow.Sink { return discard{io.Discard} }
	receiver := udpflow.NewReceiver(accept, time.Second)
	for now := time.Duration(0); !sender.Done(); now += rtt {
		if now > time.Second {
			t.Fatal("the flow does not end")
		}
		datagram, _ := sender.Poll(nil, now)
		if datagram != nil {
			sent = append(sent, datagram)
			answer := receiver.Receive(nil, datagram, netip.AddrPort{}, now)
			if answer != nil {
				answers = append(answers, answer)
				sender.Receive(answer, now+rtt)
			}
		}
	}
	return sent, answers
}

func TestTransports(t *testing.T) {
	var samples []sample
	add := func(name string, datagram []byte, want string) {
		want += " flow=4000000000 malformed="
		samples = append(samples, sample{name: name, frame: inUDP(datagram), want: want, info: "flow=4000000000"})
	}
	// A segment is what the MTU leaves after 28 bytes of IP and UDP, the longest header and the message.
	sent, answers := exchange(t, udpflow.NewPFabric)
	for i := range 3 {
		add("pFabric's data", sent[i],
			fmt.Sprintf("kind=0 type=1 size=3000 segment=1428 index=%d priority=%d", i, 3004-1428*i))
		add("its answer", answers[i],
			fmt.Sprintf("priority=0 type=%d index=%d next=%d arrived=0x0000000000000000 echo=", 4+i/2, i, i+1))
	}
	sent, answers = exchange(t, udpflow.NewD3)
	add("D3's request", sent[0], "kind=1 hops=0 desired=0 segment=1368")
	add("its echo", answers[0], "kind=0 type=4 echo.kind=1 echo.priority=3004 echo.hops=0 echo.granted=")
	add("D3's release", sent[len(sent)-1], "kind=2 type=3 next=3 payload=")
	check(t, samples)
}
