package control

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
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
	headerTimeout  = 5 * time.Second
	requestTimeout = 10 * time.Second
	idleTimeout    = time.Minute
)

func listen(text, token string) (net.Listener, error) {
	network, address, err := config.SplitAddress(text)
	if err != nil {
		return nil, err
	}
	if network == "unix" {
		removeStaleSocket(address)
	} else if host, _, _ := net.SplitHostPort(address); !isLoopback(host) && token == "" {
		return nil, errNeedsToken(text)
	}
	listener, err := net.Listen(network, address)
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, fmt.Errorf("listen: %s is in use, perhaps by another weir: stop that, or choose another address with --listen", text)
	}
	return listener, err
}

func errNeedsToken(address string) error {
	return fmt.Errorf("listen: %s is open to other hosts, so the API needs a token: set WEIR_TOKEN, or listen on %s", address, DefaultListen)
}

// removeStaleSocket clears away what a killed switch has left.
func removeStaleSocket(path string) {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		_ = conn.Close()
	} else if errors.Is(err, unix.ECONNREFUSED) {
		_ = os.Remove(path) // listening reports it if this fails
	}
}

func spellAddress(address net.Addr) string {
	if address.Network() == "unix" {
		return "unix:" + address.String()
	}
	return address.String()
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// newHTTPServer turns a connection over the limit away at once, rather than let it wait unanswered.
func newHTTPServer(errorLog *log.Logger, handler http.Handler) *http.Server {
	var open atomic.Int64
	return &http.Server{
		Handler: handler, ErrorLog: errorLog, MaxHeaderBytes: 16 << 10,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: requestTimeout, WriteTimeout: 2 * requestTimeout, IdleTimeout: idleTimeout,
		ConnState: func(conn net.Conn, state http.ConnState) {
			if state == http.StateClosed || state == http.StateHijacked {
				open.Add(-1)
			} else if state == http.StateNew && open.Add(1) > maxConnections {
				body, _ := json.Marshal(refuse(0, fmt.Errorf("the limit of %d open connections is reached", maxConnections)))
				// This fits a new connection's buffer, so it cannot block.
				fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s", len(body), body)
				_ = conn.Close()
			}
		},
	}
}

// guard keeps web pages away from the API, and everyone without the token if
// there is one. A page can aim a browser at loopback, but the request then
// carries the page's Origin, or its Host if it rebound its own name, or for an
// image or a link the browser's word that it comes from another site.
func guard(api http.Handler, address net.Addr, token string) http.Handler {
	anyHost := token != "" || address.Network() == "unix"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin := r.Header.Get("Origin")
		offered := []byte(r.Header.Get("Authorization"))
		_, page := webFile(r.URL.Path) // which holds nothing of the switch's, and is where a browser is asked for the token
		switch {
		case !anyHost && !isLoopback((&url.URL{Host: r.Host}).Hostname()):
			reply(w, nil, refuse(http.StatusForbidden, fmt.Errorf("the Host %.80q is foreign: use localhost or 127.0.0.1", r.Host)))
		case origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host:
			reply(w, nil, refuse(http.StatusForbidden, fmt.Errorf("the Origin %.80q is foreign", origin)))
		case page == nil && strings.HasSuffix(r.Header.Get("Sec-Fetch-Site"), "-site"):
			reply(w, nil, refuse(http.StatusForbidden, errors.New("another site's page may not use this API: type its address yourself")))
		case token != "" && page == nil && subtle.ConstantTimeCompare(offered, []byte("Bearer "+token)) != 1:
			w.Header().Set("WWW-Authenticate", "Bearer")
			reply(w, nil, refuse(http.StatusUnauthorized,
				errors.New("this switch needs its token: set WEIR_TOKEN, or send Authorization: Bearer TOKEN")))
		default:
			api.ServeHTTP(w, r)
		}
	})
}
