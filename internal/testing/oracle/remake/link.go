package main

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/testing/oracle"
)

const (
	device = "slow"
	// feeder sits on top of the device. Its qdisc, etf, holds each frame until its time,
	// so that the arrival times do not depend on when a process is woken.
	feeder = "feeder"
	// lateness is how long before its deadline etf releases a frame, and so how late a frame can be without
	// an error. A frame is usually a few microseconds late, but about one in a million is over 50 µs late.
	lateness = 500 * time.Microsecond
)

// link is a tap device behind a case's qdiscs. One packet socket offers it
// frames, and another sees each with the time at which the qdiscs let it go.
type link struct {
	job.Cleanup
	oracle.Case
	tap, sender, watcher int
}

// setUp lists the commands that make the link.
//
// The usual shapers do not behave like a wire: tbf takes a packet out of the qdisc long before it sends it,
// and htb never tells a qdisc that the link is idle. cbs without slopes just waits for each frame's
// transmission time at the device's speed, and a tap's speed can be set.
func setUp(c oracle.Case) []string {
	const add = "tc qdisc add dev " + device
	commands := []string{
		fmt.Sprintf("ethtool -s %s speed %d duplex full autoneg off", device, oracle.Rate/1_000_000),
		// The tap is emptied only after a round, so it must hold all its frames.
		"ip link set dev " + device + " txqueuelen 10000 up",
		"ip link add name " + feeder + " up link " + device + " type macvlan",
		fmt.Sprintf("tc qdisc add dev %s root etf clockid CLOCK_TAI delta %d", feeder, lateness.Nanoseconds()),
	}
	switch c.Shaper {
	case oracle.Wire:
		return append(commands,
			add+" root handle 1: cbs idleslope 0 sendslope 0 hicredit 0 locredit 0",
			add+" parent 1:1 "+c.Line)
	case oracle.HTB:
		return append(commands,
			add+" root handle 1: htb default 1",
			// A burst of two bytes makes up for a late timer, and saves next to nothing.
			fmt.Sprintf("tc class add dev %s parent 1: classid 1:1 htb rate %d burst 2 cburst 2", device, oracle.Rate),
			add+" parent 1:1 "+c.Line)
	default:
		return append(commands, add+" root "+c.Line)
	}
}

// command runs a line of words without a shell, and returns its output.
func command(line string) (string, error) {
	words := strings.Fields(line)
	output, err := exec.Command(words[0], words[1:]...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", line, err, output)
	}
	return strings.TrimSpace(string(output)), nil
}

func openLink(c oracle.Case) (*link, error) {
	l := &link{Case: c}
	if err := l.open(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *link) open() (err error) {
	if err := l.createTap(); err != nil {
		return fmt.Errorf("create a tap: %w", err)
	}
	for _, line := range setUp(l.Case) {
		if _, err := command(line); err != nil {
			return err
		}
	}
	l.sender, err = l.socket(feeder, unix.ETH_P_IP)
	if err != nil {
		return err
	}
	l.watcher, err = l.socket(device, unix.ETH_P_ALL)
	if err != nil {
		return err
	}
	const room = 256 << 20
	const reportErrors = 1 << 1 // SOF_TXTIME_REPORT_ERRORS
	// This is a struct sock_txtime: a clock, and flags.
	txTime := binary.NativeEndian.AppendUint32(nil, unix.CLOCK_TAI)
	txTime = binary.NativeEndian.AppendUint32(txTime, reportErrors)
	return cmp.Or(
		unix.SetsockoptString(l.sender, unix.SOL_SOCKET, unix.SO_TXTIME, string(txTime)),
		unix.SetsockoptInt(l.sender, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, room),
		unix.SetsockoptInt(l.watcher, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room),
		unix.SetsockoptInt(l.watcher, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
}

func (l *link) createTap() error {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	l.tap = fd
	l.AddFunc(func() error { return unix.Close(fd) })
	request, err := unix.NewIfreq(device)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	return unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
}

func (l *link) socket(name string, protocol uint16) (int, error) {
	found, err := net.InterfaceByName(name)
	if err != nil {
		return 0, err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	l.AddFunc(func() error { return unix.Close(fd) })
	bigEndian := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))
	return fd, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: bigEndian, Ifindex: found.Index})
}

// play offers a round's frames at their times, and returns what left.
func (l *link) play(r round) ([]oracle.Departure, error) {
	start := time.Now().Add(time.Second) // which leaves time to hand them all over
	for i, arrival := range r.arrivals {
		if err := l.sendAt(r.frames[i], start.Add(arrival.At)); err != nil {
			return nil, fmt.Errorf("send: %w", err)
		}
	}
	time.Sleep(time.Until(start.Add(oracle.RoundPeriod)))
	if _, _, _, _, err := unix.Recvmsg(l.sender, nil, nil, unix.MSG_ERRQUEUE); !errors.Is(err, unix.EAGAIN) {
		return nil, fmt.Errorf("a frame would have been over %v late, so the guest's clock is not exact", lateness)
	}
	departures, err := l.collect(start)
	if l.Shaper == oracle.Netem {
		return departures, err
	}
	// Only netem holds a frame until its last bit is due. The other shapers release it at its first bit.
	for i, departure := range departures {
		departures[i].At += l.SendingTime(r.arrivals[departure.Index].Length)
	}
	return departures, err
}

// sendAt has the feeder offer a frame at that time. In the guest, TAI is the same as the wall clock.
func (l *link) sendAt(frame []byte, at time.Time) error {
	header := unix.Cmsghdr{Level: unix.SOL_SOCKET, Type: unix.SCM_TXTIME}
	header.SetLen(unix.CmsgLen(8))
	control, err := binary.Append(nil, binary.NativeEndian, header)
	if err != nil {
		return err
	}
	control = binary.NativeEndian.AppendUint64(control, uint64(at.Add(lateness).UnixNano()))
	return unix.Sendmsg(l.sender, frame, control, nil, 0)
}

// collect reads the departures that the watcher has seen, and empties the tap.
func (l *link) collect(start time.Time) ([]oracle.Departure, error) {
	var departures []oracle.Departure
	head := make([]byte, oracle.HeadLength)
	control := make([]byte, unix.CmsgSpace(16))
	for {
		_, _, _, _, err := unix.Recvmsg(l.watcher, head, control, unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			break
		}
		if err != nil {
			return nil, fmt.Errorf("receive: %w", err)
		}
		if _, err := unix.Read(l.tap, head); err != nil {
			return nil, fmt.Errorf("take a frame from the tap: %w", err)
		}
		timespec := control[unix.CmsgLen(0):]
		seconds := binary.NativeEndian.Uint64(timespec)
		nanoseconds := binary.NativeEndian.Uint64(timespec[8:])
		at := time.Unix(int64(seconds), int64(nanoseconds))
		departures = append(departures, oracle.ReadDeparture(head, at.Sub(start)))
	}
	stats, err := unix.GetsockoptTpacketStats(l.watcher, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err == nil && stats.Drops > 0 {
		err = fmt.Errorf("the watching socket missed %d frames", stats.Drops)
	}
	return departures, err
}
