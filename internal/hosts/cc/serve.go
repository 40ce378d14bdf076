package cc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/text/notation"
)

// DeadlineSocket is where [Set.ServeDeadlines] listens. An abstract name belongs
// to one network namespace, is open to every user, and disappears with the process.
const DeadlineSocket = "@weir-d2tcp"

const maxRequest = 128 // bytes

// ServeDeadlines lets the programs of the caller's network namespace set
// deadlines, as docs/how-to/d2tcp.md describes, until the set is closed.
// A program sends the socket's descriptor with its request, which proves that it owns the socket.
func (s *Set) ServeDeadlines() error {
	if s.deadlines == nil {
		return errNoD2TCP
	}
	listener, err := net.ListenUnix("unixpacket", &net.UnixAddr{Name: DeadlineSocket})
	if errors.Is(err, unix.EADDRINUSE) {
		return fmt.Errorf("another program has the socket %s, on which %s takes deadlines: `ss -xlp` names it",
			DeadlineSocket, D2TCP)
	}
	if err != nil {
		return fmt.Errorf("listen for deadlines: %w", err)
	}
	ctx, hangUp := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		for ctx.Err() == nil {
			client, err := listener.AcceptUnix()
			if err != nil {
				time.Sleep(10 * time.Millisecond) // The process may be out of descriptors until a client leaves.
				continue
			}
			serving.Go(func() { s.serve(ctx, client) })
		}
	})
	s.opened.AddFunc(func() error {
		hangUp()
		defer serving.Wait()
		return listener.Close()
	})
	return nil
}

// serve answers one client's requests until it leaves or ctx ends.
func (s *Set) serve(ctx context.Context, client *net.UnixConn) {
	defer client.Close()
	stopWatching := context.AfterFunc(ctx, func() { _ = client.Close() })
	defer stopWatching()
	// Each buffer has room for one more than is allowed, so that an excess can be detected.
	// The kernel closes any descriptors that do not fit.
	const descriptorSize = 4
	request := make([]byte, maxRequest+1)
	control := make([]byte, unix.CmsgSpace(2*descriptorSize))
	for {
		n, controlLength, _, _, err := client.ReadMsgUnix(request, control)
		fds := descriptors(control[:max(controlLength, 0)])
		reply := "ok"
		if err == nil {
			refusal := s.handleRequest(string(request[:n]), fds)
			if refusal != nil {
				reply = "error: " + refusal.Error()
			}
		}
		// Close these copies before replying, so that the client's own close is the one that ends its connection.
		for _, fd := range fds {
			_ = unix.Close(fd)
		}
		if err != nil {
			return
		}
		if _, err := client.Write([]byte(reply)); err != nil {
			return
		}
	}
}

func descriptors(control []byte) (fds []int) {
	messages, _ := unix.ParseSocketControlMessage(control) // The kernel wrote them, so they are well formed.
	for _, message := range messages {
		if rights, err := unix.ParseUnixRights(&message); err == nil {
			fds = append(fds, rights...)
		}
	}
	return fds
}

func (s *Set) handleRequest(request string, fds []int) error {
	size, within, err := parseRequest(request)
	if err != nil {
		return err
	}
	if len(fds) != 1 {
		return errors.New("a request needs exactly one socket, sent with it as SCM_RIGHTS")
	}
	control, err := unix.GetsockoptString(fds[0], unix.IPPROTO_TCP, unix.TCP_CONGESTION)
	if err != nil {
		return fmt.Errorf("a deadline needs a TCP socket: %w", err)
	}
	if control != s.d2tcpName {
		return fmt.Errorf("the socket uses %s, which has no deadlines: set TCP_CONGESTION to %s before it connects",
			control, s.d2tcpName)
	}
	return s.SetDeadline(fds[0], size, within)
}

func parseRequest(request string) (size int64, within time.Duration, err error) {
	words := strings.Fields(request)
	if len(request) > maxRequest || len(words) != 2 {
		return 0, 0, fmt.Errorf(`a request is a size and a time, such as "200KB 30ms", not %.40q`, request)
	}
	size, err = notation.ParseSize(words[0])
	if err != nil {
		return 0, 0, fmt.Errorf("size: %w", err)
	}
	within, err = notation.ParseTime(words[1], 0)
	if err != nil {
		return 0, 0, fmt.Errorf("time: %w", err)
	}
	return size, within, nil
}
