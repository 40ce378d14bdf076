package udpbatch_test

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/linux/udpbatch"
	"github.com/weir-switch/weir/internal/testing/enginetest"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

const batch = 200

// socket is a UDP socket on loopback, with a reader and a writer of its own.
type socket struct {
	t       *testing.T
	fd      int
	address netip.AddrPort
	reader  *udpbatch.Reader
	writer  *udpbatch.Writer
	errors  []error
}

func adopt(t *testing.T, conn *net.UDPConn, err error) *socket {
	livetest.Closing(t, conn, err)
	s := &socket{t: t, reader: udpbatch.NewReader(16), writer: udpbatch.NewWriter(batch)}
	s.address = conn.LocalAddr().(*net.UDPAddr).AddrPort()
	raw, err := conn.SyscallConn()
	livetest.Must(t, err)
	livetest.Must(t, raw.Control(func(fd uintptr) { s.fd = int(fd) }))
	livetest.Must(t, conn.SetReadBuffer(1<<20))
	return s
}

func listen(t *testing.T, network, address string) *socket {
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
	return adopt(t, conn, err)
}

// dial connects to the listener's port at one of loopback's addresses.
func dial(t *testing.T, address string, listener *socket) *socket {
	to := netip.AddrPortFrom(netip.MustParseAddr(address), listener.address.Port())
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	return adopt(t, conn, err)
}

func (s *socket) setOption(level, option, value int) {
	livetest.Must(s.t, unix.SetsockoptInt(s.fd, level, option, value))
}

func (s *socket) flush(join bool) udpbatch.Sent {
	return s.writer.Flush(s.fd, join, func(err error) { s.errors = append(s.errors, err) })
}

func (s *socket) send(datagrams [][]byte, join bool) udpbatch.Sent {
	for _, datagram := range datagrams {
		s.writer.Add(datagram, nil)
	}
	return s.flush(join)
}

// await waits until the socket has a datagram or an error.
func (s *socket) await() {
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, 60_000)
		if ready == 1 {
			return
		}
		if !errors.Is(err, unix.EINTR) {
			s.t.Fatalf("nothing arrived: %v", err)
		}
	}
}

// expect reads exactly those datagrams, and returns the peer of each.
func (s *socket) expect(datagrams [][]byte) (peers []udpbatch.Peer) {
	s.t.Helper()
	for len(peers) < len(datagrams) {
		s.await()
		livetest.Must(s.t, s.reader.Read(s.fd))
		for got, from := range s.reader.Datagrams() {
			if len(peers) == len(datagrams) || !bytes.Equal(got, datagrams[len(peers)]) {
				s.t.Fatalf("datagram %d is wrong, and has %d bytes", len(peers), len(got))
			}
			peers = append(peers, *from)
		}
	}
	return peers
}

// numbered returns datagrams of the given lengths that differ from each other.
func numbered(lengths ...[]int) (datagrams [][]byte) {
	for i, length := range slices.Concat(lengths...) {
		datagrams = append(datagrams, bytes.Repeat([]byte{byte(i)}, length))
	}
	return datagrams
}

func times(count, length int) []int { return slices.Repeat([]int{length}, count) }

func TestLikeDatagramsAreJoinedAndArriveAsTheyWereWritten(t *testing.T) {
	for name, c := range map[string]struct {
		datagrams [][]byte
		messages  int
	}{
		"none":              {nil, 0},
		"too few":           {numbered(times(8, 1472)), 8},
		"all but the last":  {numbered(times(9, 1472)), 2},
		"too many bytes":    {numbered(times(46, 1472)), 3},
		"too many":          {numbered(times(140, 44)), 4},
		"different lengths": {numbered(times(10, 1412), times(1, 1472), times(10, 1412), times(1, 7)), 6},
		"the longest":       {numbered(times(1, 65_507)), 1},
	} {
		t.Run(name, func(t *testing.T) {
			for _, address := range []string{"127.0.0.1", "::1"} {
				cutting := listen(t, "udp", "[::]:0")
				joining := listen(t, "udp", "[::]:0")
				udpbatch.AcceptJoined(joining.fd)
				for _, receiver := range []*socket{cutting, joining} {
					sender := dial(t, address, receiver)
					for join, messages := range map[bool]int{true: c.messages, false: len(c.datagrams)} {
						sent := sender.send(c.datagrams, join)
						if sent != (udpbatch.Sent{Datagrams: len(c.datagrams), Messages: messages}) {
							t.Fatalf("to %s: %+v and %v, want %d messages", address, sent, sender.errors, messages)
						}
						receiver.expect(c.datagrams)
					}
				}
			}
		})
	}
}

// Each sender is connected, so it takes only answers from the address that it dialled.
func TestJoinedAnswersReachEachPeerFromTheAddressItDialled(t *testing.T) {
	for _, c := range []struct {
		network, second string
		level, option   int
	}{
		{"udp4", "127.0.0.3", unix.SOL_IP, unix.IP_PKTINFO},
		{"udp", "::1", unix.SOL_IPV6, unix.IPV6_RECVPKTINFO},
	} {
		receiver := listen(t, c.network, "0.0.0.0:0")
		receiver.setOption(c.level, c.option, 1)
		udpbatch.AcceptJoined(receiver.fd)
		datagrams := numbered(times(10, 100))
		senders := []*socket{dial(t, "127.0.0.2", receiver), dial(t, c.second, receiver)}
		for _, sender := range senders {
			sender.send(datagrams, true)
			peers := receiver.expect(datagrams)
			for i := range peers {
				if peers[i].Address() != sender.address {
					t.Errorf("from %v, want %v", peers[i].Address(), sender.address)
				}
				receiver.writer.Add(datagrams[i], &peers[i])
			}
		}
		sent := receiver.flush(true)
		if sent != (udpbatch.Sent{Datagrams: 20, Messages: 4}) {
			t.Fatalf("%s: %+v, %v", c.network, sent, receiver.errors)
		}
		for _, sender := range senders {
			sender.expect(datagrams)
		}
	}
}

func TestDatagramsThatTheKernelWillNotJoinGoAlone(t *testing.T) {
	for name, c := range map[string]struct {
		address                 string
		level, option, refusing int
	}{
		"no checksums":  {"127.0.0.1", unix.SOL_SOCKET, unix.SO_NO_CHECK, 1},
		"a smaller MTU": {"::1", unix.SOL_IPV6, unix.IPV6_MTU, 1280},
	} {
		receiver := listen(t, "udp", "[::]:0")
		sender := dial(t, c.address, receiver)
		datagrams := numbered(times(1, 50), times(20, 1400), times(1, 50))
		for _, step := range []struct{ value, messages int }{{c.refusing, 22}, {0, 4}} {
			sender.setOption(c.level, c.option, step.value)
			sent := sender.send(datagrams, true)
			if sent != (udpbatch.Sent{Datagrams: 22, Messages: step.messages}) || sender.errors != nil {
				t.Fatalf("%s: %+v and %v, want %d messages", name, sent, sender.errors, step.messages)
			}
			receiver.expect(datagrams)
		}
	}
}

func TestAFailedDatagramCostsNoOther(t *testing.T) {
	receiver := listen(t, "udp", "127.0.0.1:0")
	sender := dial(t, "127.0.0.1", receiver)
	const tooLong = 65_508
	datagrams := numbered(times(10, 100), times(1, tooLong), times(10, 100))
	sent := sender.send(datagrams, true)
	if sent.Datagrams != 20 || !slices.Equal(sender.errors, []error{unix.EMSGSIZE}) {
		t.Fatalf("%+v, %v", sent, sender.errors)
	}
	receiver.expect(slices.Delete(datagrams, 10, 11))
}

// The kernel reports an ICMP error once, by failing the socket's next message.
func TestAnEarlierErrorIsReportedAndCostsNoJoinedDatagram(t *testing.T) {
	receiver := listen(t, "udp", "0.0.0.0:0")
	sender := dial(t, "127.0.0.1", receiver)
	onlyFrom := func(port uint16) {
		livetest.Must(t, unix.Connect(receiver.fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: int(port)}))
	}
	onlyFrom(receiver.address.Port())
	sender.send(numbered(times(1, 100)), true)
	sender.await()
	onlyFrom(sender.address.Port())
	datagrams := numbered(times(10, 100))
	sent := sender.send(datagrams, true)
	if sent.Datagrams != 10 || !slices.Equal(sender.errors, []error{unix.ECONNREFUSED}) {
		t.Fatalf("%+v, %v", sent, sender.errors)
	}
	receiver.expect(datagrams)
}

func TestAWriterIsFullBeforeItWouldHaveToGrow(t *testing.T) {
	for length, want := range map[int]int{44: batch, 65_507: 4} {
		writer := udpbatch.NewWriter(batch)
		taken := 0
		for !writer.Full() {
			writer.Add(writer.Buffer()[:length], nil)
			taken++
		}
		if taken != want {
			t.Errorf("took %d datagrams of %d bytes, want %d", taken, length, want)
		}
	}
}

func TestNothingIsAllocated(t *testing.T) {
	receiver := listen(t, "udp", "[::]:0")
	receiver.setOption(unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1)
	udpbatch.AcceptJoined(receiver.fd)
	sender := dial(t, "::1", receiver)
	datagrams := numbered(times(20, 100))
	allocations := enginetest.Allocations(func() {
		sender.send(datagrams, true)
		receiver.await()
		livetest.Must(t, receiver.reader.Read(receiver.fd))
		for datagram, from := range receiver.reader.Datagrams() {
			receiver.writer.Add(datagram, from)
		}
		receiver.flush(true)
	})
	if allocations != 0 {
		t.Errorf("%d allocations", allocations)
	}
}
