package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/cleanup"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// Options is what a [Server] takes from its process rather than its configuration.
type Options struct {
	// Log gets a line for each port opened, change made and warning.
	Log *log.Logger
	// Token, if set, must come with each request as a bearer token. The API
	// listens beyond loopback only with one.
	Token string
	// Listener, if set, serves the API in place of the configured address.
	Listener net.Listener
}

// Server is a running switch and its API.
type Server struct {
	engine  *dataplane.Switch
	log     *log.Logger
	monitor monitor

	// changing makes each change one step, from reading config to storing it.
	changing sync.Mutex
	config   Config

	opened cleanup.Stack
}

// Start opens the ports, in the calling thread's network namespace, and returns
// once the switch forwards and the API answers.
func Start(config Config, options Options) (*Server, error) {
	s := &Server{config: config, log: options.Log}
	if s.log == nil {
		s.log = log.New(io.Discard, "", 0)
	}
	if err := s.start(options); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) start(options Options) (err error) {
	listener := options.Listener
	if listener == nil {
		if listener, err = listen(s.config.listen, options.Token); err != nil {
			return err
		}
	}
	s.opened.AddFunc(func() error { _ = listener.Close(); return nil }) // the HTTP server may have done so
	s.config.bound, s.config.frames = spellAddress(listener.Addr()), s.config.poolFrames()

	if err := s.openEngine(); err != nil {
		return err
	}
	if err := s.forward(); err != nil {
		return err
	}
	s.warn(s.config.Warnings())
	s.watch()
	s.serve(listener, options.Token)
	return nil
}

func (s *Server) openEngine() error {
	devices, err := s.findDevices()
	if err != nil {
		return err
	}
	frames := s.config.frames
	for _, device := range devices {
		frames += device.Frames()
	}
	pool, err := packet.NewPool(frames)
	if err != nil {
		return err
	}
	s.opened.Add(pool)

	var opened []ports.Port
	xdp := ports.NewXDP(pool)
	for i, device := range devices {
		port, err := xdp.Open(device, s.config.ports[i].mode)
		if err != nil {
			return err
		}
		s.opened.Add(port)
		opened = append(opened, port)
		s.log.Printf("port %q: %s", device.Name, describe(port.Info()))
	}
	s.engine, err = dataplane.New(pool, opened, s.config.Engine(), uint64(s.config.seed))
	return err
}

func (s *Server) findDevices() ([]ports.Device, error) {
	var devices []ports.Device
	for _, p := range s.config.ports {
		device, err := ports.FindDevice(p.name)
		if err != nil {
			return nil, err
		}
		if !device.Up {
			s.log.Printf("warning: interface %q is down: bring it up with `ip link set %s up`", p.name, p.name)
		}
		devices = append(devices, device)
	}
	if len(devices) < 2 {
		return nil, fmt.Errorf("a switch needs two interfaces or more and has %d: name them as in `weir run eth1 eth2`, or under ports in the configuration", len(devices))
	}
	return devices, nil
}

func describe(info ports.Info) string {
	copying := "copying"
	if info.ZeroCopy {
		copying = "zero-copy"
	}
	return fmt.Sprintf("AF_XDP in %s mode, %s", info.Mode, copying)
}

// forward starts the engine and waits until it runs.
func (s *Server) forward() error {
	ctx, stop := context.WithCancel(context.Background())
	ready, done := make(chan struct{}), make(chan error, 1)
	options := dataplane.RunOptions{Core: s.config.Settings().Core, Ready: func() { close(ready) }}
	go func() { done <- s.engine.Run(ctx, options) }()
	select {
	case err := <-done:
		stop()
		return err
	case <-ready:
		s.opened.AddFunc(func() error { stop(); return <-done })
		return nil
	}
}

func (s *Server) serve(listener net.Listener, token string) {
	requests := new(sync.RWMutex) // held for reading by each request
	api := guard(s.routes(), listener.Addr(), token)
	server := newHTTPServer(s.log, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if requests.TryRLock() {
			defer requests.RUnlock()
			api.ServeHTTP(w, r)
		}
	}))
	go func() {
		if err := server.Serve(limitConnections(listener)); !errors.Is(err, http.ErrServerClosed) {
			s.log.Printf("the API has stopped: %v", err)
		}
	}()
	s.opened.AddFunc(func() error {
		err := server.Close()
		requests.Lock() // no request may reach the engine once its ports are closed
		return err
	})
}

// Address is where the API listens, as [NewClient] takes it.
func (s *Server) Address() string { return s.current().bound }

// Close stops the switch and gives its interfaces back.
func (s *Server) Close() error { return s.opened.Close() }

func (s *Server) warn(warnings []string) {
	for _, warning := range warnings {
		s.log.Printf("warning: %s", warning)
	}
}
