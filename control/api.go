package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/queues"
)

// Error is the API's answer to a request that it refuses.
type Error struct {
	Status int `json:"-"`
	// Message is the field and the cause, for people.
	Message string `json:"error"`
	// Field is the path of the value at fault, such as qdisc.limit, if there is one.
	Field string `json:"field,omitempty"`
	Cause string `json:"cause"`
}

func (e *Error) Error() string { return e.Message }

func refuse(status int, cause error) *Error {
	return &Error{Status: status, Message: cause.Error(), Cause: cause.Error()}
}

// methods serves one path. Each function returns the value to reply with.
type methods map[string]func(*http.Request) (any, error)

// download serves a path's GET with something other than JSON. It returns an error only before it has written.
type download func(http.ResponseWriter, *http.Request) error

func (s *Server) handlers() map[string]http.Handler {
	return map[string]http.Handler{
		"/v1/config":               methods{"GET": s.getConfig, "PUT": s.putConfig},
		"/v1/ports":                methods{"GET": s.getPorts},
		"/v1/ports/{name}":         methods{"GET": s.getPort, "PATCH": s.patchPort},
		"/v1/ports/{name}/flows":   methods{"GET": s.getFlows},
		"/v1/ports/{name}/capture": download(s.capture),
		"/v1/qdiscs":               methods{"GET": func(*http.Request) (any, error) { return queues.Kinds(), nil }},
		"/v1/buffer":               methods{"GET": s.getBuffer, "PATCH": s.patchBuffer},
		"/v1/stats":                methods{"GET": func(*http.Request) (any, error) { return s.stats(), nil }},
		"/v1/stream":               download(s.stream),
		// The API is served only while the switch forwards.
		"/healthz":      methods{"GET": func(*http.Request) (any, error) { return map[string]string{"status": "forwarding"}, nil }},
		"/metrics":      downloadOf(s.metricsHandler()),
		"/openapi.json": downloadOf(http.HandlerFunc(serveOpenAPI)),
		"/{$}":          download(serveWeb),
		"/web/{file}":   download(serveWeb),
	}
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	for path, handler := range s.handlers() {
		mux.Handle(path, handler)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { reply(w, nil, noRoute(r)) })
	return mux
}

func noRoute(r *http.Request) error {
	return refuse(http.StatusNotFound, fmt.Errorf("no route %s %.80q: /openapi.json lists them", r.Method, r.URL.Path))
}

func downloadOf(handler http.Handler) download {
	return func(w http.ResponseWriter, r *http.Request) error {
		handler.ServeHTTP(w, r)
		return nil
	}
}

func (d download) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		refuseMethod(w, r, http.MethodGet)
	} else if err := d(w, r); err != nil {
		reply(w, nil, err)
	}
}

func refuseMethod(w http.ResponseWriter, r *http.Request, allowed string) {
	w.Header().Set("Allow", allowed)
	reply(w, nil, refuse(http.StatusMethodNotAllowed, fmt.Errorf("this route takes %s, not %s", allowed, r.Method)))
}

func (s *Server) getConfig(*http.Request) (any, error) { return s.current().Settings(), nil }

func (s *Server) getPorts(*http.Request) (any, error) { return s.current().Settings().Ports, nil }

func (s *Server) getBuffer(*http.Request) (any, error) { return s.current().Settings().Buffer, nil }

func (s *Server) getPort(r *http.Request) (any, error) {
	i, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	return s.current().Ports[i].Settings(), nil
}

func (s *Server) getFlows(r *http.Request) (any, error) {
	i, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	limit, err := query(r, "limit", "20", notation.Whole[int](1, 10_000))
	if err != nil {
		return nil, err
	}
	return s.engine.Flows(i, limit), nil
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
	i, err := s.portOf(r)
	if err != nil {
		return nil, err
	}
	next, err := s.changeBy(r, func(running config.Config, body *document.Node) (config.Config, error) {
		return running.PatchPort(i, body)
	})
	if err != nil {
		return nil, err
	}
	settings := next.Ports[i].Settings()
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

// portOf returns the index of the port that a request names. It never changes.
func (s *Server) portOf(r *http.Request) (int, error) {
	running := s.current()
	name := r.PathValue("name")
	i := running.PortIndex(name)
	if i >= 0 {
		return i, nil
	}
	return 0, refuse(http.StatusNotFound, notation.UnknownName("port", name, running.PortNames()))
}

// changeBy makes the change that a request's body describes. It reads the body
// first, so that a slow client holds no lock, and whatever its Content-Type.
func (s *Server) changeBy(r *http.Request, edit func(config.Config, *document.Node) (config.Config, error)) (config.Config, error) {
	if r.ContentLength > document.MaxBytes {
		return config.Config{}, fmt.Errorf("the body %w of %d MiB", document.ErrTooLarge, document.MaxBytes>>20)
	}
	data, err := io.ReadAll(io.LimitReader(r.Body, document.MaxBytes+1))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return config.Config{}, refuse(http.StatusRequestTimeout, fmt.Errorf("the request did not arrive within %v", requestTimeout))
	} else if err != nil {
		return config.Config{}, fmt.Errorf("read the body: %w", err)
	}
	s.parsing.Lock()
	defer s.parsing.Unlock()
	root, err := document.Parse(data)
	_, placed := errors.AsType[*document.Error](err)
	if err != nil && !placed {
		err = fmt.Errorf("the body %w", err)
	}
	if err != nil {
		return config.Config{}, err
	}
	return s.change(func(running config.Config) (config.Config, error) { return edit(running, root) })
}

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	handle := m[r.Method]
	if r.Method == http.MethodHead {
		handle = m[http.MethodGet]
	}
	if handle == nil {
		refuseMethod(w, r, strings.Join(slices.Sorted(maps.Keys(m)), ", "))
		return
	}
	value, err := handle(r)
	reply(w, value, err)
}

func reply(w http.ResponseWriter, value any, err error) {
	status := http.StatusOK
	if err != nil {
		refusal := toError(err)
		status, value = refusal.Status, refusal
	}
	body, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		reply(w, nil, refuse(http.StatusInternalServerError, err))
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // the client has gone
}

func toError(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	refusal := refuse(http.StatusBadRequest, err)
	if errors.Is(err, config.ErrFixed) {
		refusal.Status = http.StatusConflict
	} else if errors.Is(err, document.ErrTooLarge) {
		refusal.Status = http.StatusRequestEntityTooLarge
	}
	if fault, ok := errors.AsType[*document.Error](err); ok && fault.Path != "" {
		refusal.Field = fault.Path
		refusal.Cause = fault.Err.Error()
		refusal.Message = refusal.Field + ": " + refusal.Cause
	}
	return refusal
}
