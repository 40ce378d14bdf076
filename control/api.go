package control

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// handlers returns the handler of each route. A test holds openapi.yaml to this table.
func (s *Server) handlers() map[string]http.Handler {
	return map[string]http.Handler{
		"/v1/config":               methods{"GET": s.getConfig, "PUT": s.putConfig},
		"/v1/ports":                methods{"GET": s.getPorts},
		"/v1/ports/{name}":         methods{"GET": s.getPort, "PATCH": s.patchPort},
		"/v1/ports/{name}/flows":   methods{"GET": s.getFlows},
		"/v1/ports/{name}/capture": download(s.capture),
		"/v1/qdiscs":               methods{"GET": getQdiscs},
		"/v1/buffer":               methods{"GET": s.getBuffer, "PATCH": s.patchBuffer},
		"/v1/stats":                methods{"GET": s.getStats},
		"/v1/stream":               download(s.stream),
		"/healthz":                 methods{"GET": getHealth},
		"/metrics":                 downloadOf(s.metricsHandler()),
		"/openapi.json":            methods{"GET": getOpenAPI},
		"/{$}":                     download(serveWeb),
		"/web/{file}":              download(serveWeb),
	}
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	for path, handler := range s.handlers() {
		mux.Handle(path, handler)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { replyError(w, noRoute(r)) })
	return mux
}

func noRoute(r *http.Request) error {
	return refusef(http.StatusNotFound, "no route %s %.80q: /openapi.json lists them", r.Method, r.URL.Path)
}

// getHealth has nothing to check, as the API is served only while the switch forwards.
func getHealth(*http.Request) (any, error) { return map[string]string{"status": "forwarding"}, nil }

func getQdiscs(*http.Request) (any, error) { return queues.Kinds(), nil }

func (s *Server) getStats(*http.Request) (any, error) { return s.stats(), nil }

func (s *Server) getConfig(*http.Request) (any, error) { return s.current().Settings(), nil }

func (s *Server) getPorts(*http.Request) (any, error) { return s.current().Settings().Ports, nil }

func (s *Server) getBuffer(*http.Request) (any, error) { return s.current().Settings().Buffer, nil }

func (s *Server) getPort(r *http.Request) (any, error) {
	port, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	return s.current().Ports[port].Settings(), nil
}

func (s *Server) getFlows(r *http.Request) (any, error) {
	port, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	limit, err := query(r, "limit", "20", notation.Whole[int](1, 10_000))
	if err != nil {
		return nil, err
	}
	return s.engine.Flows(port, limit), nil
}

func (s *Server) putConfig(r *http.Request) (any, error) {
	next, err := s.changeBy(r, config.Config.Replace)
	if err != nil {
		return nil, err
	}
	settings := next.Settings()
	settings.Warnings = next.Warnings()
	return settings, nil
}

func (s *Server) patchPort(r *http.Request) (any, error) {
	port, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	next, err := s.changeBy(r, func(running config.Config, body *document.Node) (config.Config, error) {
		return running.PatchPort(port, body)
	})
	if err != nil {
		return nil, err
	}
	settings := next.Ports[port].Settings()
	settings.Warnings = next.Warnings()
	return settings, nil
}

func (s *Server) patchBuffer(r *http.Request) (any, error) {
	next, err := s.changeBy(r, config.Config.PatchBuffer)
	if err != nil {
		return nil, err
	}
	settings := next.Settings().Buffer
	settings.Warnings = next.Warnings()
	return settings, nil
}

// portOf returns the index of the port that a request names. A port keeps its index while the switch runs.
func (s *Server) portOf(r *http.Request) (int, error) {
	running := s.current()
	name := r.PathValue("name")
	port := running.PortIndex(name)
	if port < 0 {
		return 0, refuse(http.StatusNotFound, notation.UnknownName("port", name, running.PortNames()))
	}
	return port, nil
}

// bodyEdit returns what a running configuration becomes through a request's body.
type bodyEdit func(running config.Config, body *document.Node) (config.Config, error)

// changeBy makes the change that a request's body describes, whatever its Content-Type.
func (s *Server) changeBy(r *http.Request, edit bodyEdit) (config.Config, error) {
	// The body is read before any lock is taken, so that a slow client holds up no other.
	data, err := readBody(r)
	if err != nil {
		return config.Config{}, err
	}
	s.parsing.Lock()
	defer s.parsing.Unlock()
	body, err := parseBody(data)
	if err != nil {
		return config.Config{}, err
	}
	return s.change(func(running config.Config) (config.Config, error) { return edit(running, body) })
}

func readBody(r *http.Request) ([]byte, error) {
	if r.ContentLength > document.MaxBytes {
		return nil, fmt.Errorf("the body %w of %d MiB", document.ErrTooLarge, document.MaxBytes>>20)
	}
	// One byte over the limit is enough for the parser to refuse a body whose length was not announced.
	data, err := io.ReadAll(io.LimitReader(r.Body, document.MaxBytes+1))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, refusef(http.StatusRequestTimeout, "the request did not arrive within %v", requestTimeout)
	}
	if err != nil {
		return nil, fmt.Errorf("read the body: %w", err)
	}
	return data, nil
}

func parseBody(data []byte) (*document.Node, error) {
	body, err := document.Parse(data)
	_, hasPlace := errors.AsType[*document.Error](err)
	if err != nil && !hasPlace {
		return nil, fmt.Errorf("the body %w", err) // such an error reads like "is empty"
	}
	return body, err
}
