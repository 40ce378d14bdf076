package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir-switch/weir/internal/config"
)

// Limits on clients, far above real use.
const (
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	headerTimeout  = 5 * time.Second
	requestTimeout = 10 * time.Second
	idleTimeout    = time.Minute
)

// listen opens the API's socket at HOST:PORT or unix:PATH. Without a token, the host must be loopback.
func listen(address, token string) (net.Listener, error) {
	network, target, err := config.SplitAddress(address)
	if err != nil {
		return nil, err
	}
	if network == "unix" {
		removeStaleSocket(target)
	} else {
		host, _, _ := net.SplitHostPort(target) // SplitAddress has checked it
		if !isLoopback(host) && token == "" {
			return nil, errNeedsToken(address)
		}
	}
	listener, err := net.Listen(network, target)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("listen: %s is in use, perhaps by another weir: "+
			"stop that, or choose another address with --listen", address)
	}
	return listener, err
}

func errNeedsToken(address string) error {
	return fmt.Errorf("listen: %s is open to other hosts, so the API needs a token: "+
		"set WEIR_TOKEN, or listen on %s", address, DefaultListen)
}

// removeStaleSocket removes a Unix socket that nothing listens on, as a killed switch leaves one behind.
func removeStaleSocket(path string) {
	info, err := os.Lstat(path)
	if err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, unix.ECONNREFUSED) {
		_ = os.Remove(path) // if this fails, so will listening
	}
}

// spellAddress writes an address as the listen key takes it.
func spellAddress(address net.Addr) string {
	if address.Network() == "unix" {
		return "unix:" + address.String()
	}
	return address.String()
}

func isLoopback(host string) bool {
	if strings.EqualFold(host, "localhost") {
		return true
	}
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback()
}

// newHTTPServer returns a server that enforces the limits on clients.
func newHTTPServer(errorLog *log.Logger, handler http.Handler) *http.Server {
	var connections atomic.Int64
	return &http.Server{
		Handler:           handler,
		ErrorLog:          errorLog,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      2 * requestTimeout,
		IdleTimeout:       idleTimeout,
		ConnState: func(conn net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				open := connections.Add(1)
				if open > maxConnections {
					turnAway(conn)
				}
			case http.StateClosed, http.StateHijacked:
				connections.Add(-1)
			}
		},
	}
}

// turnAway refuses a connection over the limit at once, so that its client does not wait unanswered.
func turnAway(conn net.Conn) {
	refusal := refusef(http.StatusServiceUnavailable, "the limit of %d open connections is reached", maxConnections)
	body, _ := json.Marshal(refusal) // a struct of strings cannot fail
	// This fits the send buffer of a new connection, so it cannot block.
	fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\n"+
		"Content-Type: application/json\r\n"+
		"Content-Length: %d\r\n"+
		"Connection: close\r\n\r\n%s", len(body), body)
	_ = conn.Close()
}
