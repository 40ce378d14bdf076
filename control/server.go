package control

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"runtime"
	"sync"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/job"
)

// Options is what a [Server] takes from its process rather than its configuration.
type Options struct {
	// Log gets a line for each port opened, change made and warning.
	Log *log.Logger
	// Token, if set, must come with each request as a bearer token. The API
	// listens beyond loopback only with one.
	Token string
	// Force allows an interface that carries the machine's default route.
	Force bool
	// Listener, if set, serves the API in place of the configured address.
	Listener net.Listener
}

// Server is a running switch and its API.
type Server struct {
	engine   *dataplane.Switch
	log      *log.Logger
	monitor  monitor
	samples  sampler
	captures [config.MaxPorts]portCaptures

	// changing makes each change one step, from reading config to storing it.
	changing sync.Mutex
	config   config.Config

	// parsing lets one request at a time parse its body, which bounds the memory that parsing takes.
	parsing sync.Mutex

	opened job.Cleanup // what Close undoes
}

// Start opens the ports in the calling thread's network namespace. It returns once the switch forwards, the links
// that were reset by opening them are back, and the API answers.
func Start(c Config, options Options) (*Server, error) {
	s := &Server{config: c.inner, log: options.Log}
	if s.log == nil {
		s.log = log.New(io.Discard, "", 0)
	}
	if err := s.start(options); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(options Options) error {
	listener, err := s.openListener(options)
	if err != nil {
		return err
	}
	s.config = s.config.Started(spellAddress(listener.Addr()))

	devices, err := s.openEngine(options.Force)
	if err != nil {
		return err
	}
	if err := s.forward(); err != nil {
		return err
	}
	s.warn(s.config.Warnings())
	if s.config.Threads > runtime.NumCPU() {
		s.log.Printf("warning: %d threads share %d CPUs, so they will make each other's packets late",
			s.config.Threads, runtime.NumCPU())
	}
	devices.awaitCarriers()
	if err := devices.follow(); err != nil {
		return err
	}
	s.watch()
	s.serve(listener, options.Token)
	return nil
}

func (s *Server) openListener(options Options) (net.Listener, error) {
	listener := options.Listener
	if listener == nil {
		var err error
		listener, err = listen(s.config.Listen, options.Token)
		if err != nil {
			return nil, err
		}
	}
	s.opened.AddFunc(func() error {
		_ = listener.Close() // the HTTP server may have closed it already
		return nil
	})
	// Check the address that was bound, as the listener may be the caller's own.
	if tcp, ok := listener.Addr().(*net.TCPAddr); ok && !tcp.IP.IsLoopback() && options.Token == "" {
		return nil, errNeedsToken(tcp.String())
	}
	return listener, nil
}

// forward starts the engine and waits until it runs.
func (s *Server) forward() error {
	ctx, stop := context.WithCancel(context.Background())
	ready := make(chan struct{})
	done := make(chan error, 1)
	options := dataplane.RunOptions{
		Core:   s.config.Settings().Core,
		NoSpin: !s.config.Spin,
		Ready:  func() { close(ready) },
	}
	go func() { done <- s.engine.Run(ctx, options) }()
	select {
	case err := <-done:
		stop()
		return err
	case <-ready:
		s.opened.AddFunc(func() error {
			stop()
			return <-done
		})
		return nil
	}
}

// serve answers API requests until the server closes.
func (s *Server) serve(listener net.Listener, token string) {
	// No request may reach the engine once its ports are closed. So each request holds this lock for reading, and
	// closing takes it for writing and keeps it.
	var requests sync.RWMutex
	api := guard(s.routes(), listener.Addr(), token)
	server := newHTTPServer(s.log, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.TryRLock() {
			defer requests.RUnlock()
			api.ServeHTTP(w, r)
		}
	}))
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Printf("the API has stopped: %v", err)
		}
	}()
	s.opened.AddFunc(func() error {
		err := server.Close()
		requests.Lock()
		return err
	})
}

// goUntilClosed runs work on a goroutine. Close closes the channel, and waits for work to return.
func (s *Server) goUntilClosed(work func(closing <-chan struct{})) {
	closing := make(chan struct{})
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(closing)
	}()
	s.opened.AddFunc(func() error {
		close(closing)
		<-done
		return nil
	})
}

// Address is where the API listens, as [NewClient] takes it.
func (s *Server) Address() string { return s.current().Bound }

// Engine is the running switch. A change made on it directly does not show in the API's configuration,
// so make changes through the API or [Server.Reload].
func (s *Server) Engine() *dataplane.Switch { return s.engine }

// Close stops the switch and gives its interfaces back.
func (s *Server) Close() error { return s.opened.Close() }

func (s *Server) warn(warnings []string) {
	for _, warning := range warnings {
		s.log.Printf("warning: %s", warning)
	}
}
