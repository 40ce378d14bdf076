package control

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/document"
)

// Error is the API's answer to a request that it refuses.
type Error struct {
	// Status is the HTTP status code.
	Status int `json:"-"`
	// Message is the field and the cause together, for people.
	Message string `json:"error"`
	// Field is the path of the value at fault, such as qdisc.limit, if there is one.
	Field string `json:"field,omitempty"`
	// Cause says what is wrong, without the field.
	Cause string `json:"cause"`
}

func (e *Error) Error() string { return e.Message }

func refuse(status int, cause error) *Error {
	return &Error{Status: status, Message: cause.Error(), Cause: cause.Error()}
}

func refusef(status int, format string, args ...any) *Error {
	return refuse(status, fmt.Errorf(format, args...))
}

// toError turns any error into a refusal. One that has no status of its own is a fault of the request.
func toError(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	refusal := refuse(http.StatusBadRequest, err)
	switch {
	case errors.Is(err, config.ErrFixed):
		refusal.Status = http.StatusConflict
	case errors.Is(err, document.ErrTooLarge):
		refusal.Status = http.StatusRequestEntityTooLarge
	}
	if fault, ok := errors.AsType[*document.Error](err); ok && fault.Path != "" {
		refusal.Field = fault.Path
		refusal.Cause = fault.Err.Error()
		refusal.Message = refusal.Field + ": " + refusal.Cause
	}
	return refusal
}

// methods serves a route that replies with JSON. It has a function for each HTTP method, which returns the reply.
type methods map[string]func(*http.Request) (any, error)

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	handle := m[r.Method]
	if r.Method == http.MethodHead {
		handle = m[http.MethodGet]
	}
	if handle == nil {
		allowed := slices.Sorted(maps.Keys(m))
		refuseMethod(w, r, strings.Join(allowed, ", "))
		return
	}
	value, err := handle(r)
	if err != nil {
		replyError(w, err)
		return
	}
	replyJSON(w, http.StatusOK, value)
}

// download serves a route whose GET writes its own reply. It may return an error only if it has written nothing.
type download func(http.ResponseWriter, *http.Request) error

func downloadOf(handler http.Handler) download {
	return func(w http.ResponseWriter, r *http.Request) error {
		handler.ServeHTTP(w, r)
		return nil
	}
}

func (d download) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		refuseMethod(w, r, http.MethodGet)
		return
	}
	if err := d(w, r); err != nil {
		replyError(w, err)
	}
}

// query reads a parameter of a request's URL.
func query[T any](r *http.Request, name, byDefault string, parse func(string) (T, error)) (T, error) {
	result, err := parse(cmp.Or(r.URL.Query().Get(name), byDefault))
	if err != nil {
		return result, &document.Error{Path: name, Err: err}
	}
	return result, nil
}

func refuseMethod(w http.ResponseWriter, r *http.Request, allowed string) {
	w.Header().Set("Allow", allowed)
	replyError(w, refusef(http.StatusMethodNotAllowed, "this route takes %s, not %s", allowed, r.Method))
}

func replyError(w http.ResponseWriter, err error) {
	refusal := toError(err)
	replyJSON(w, refusal.Status, refusal)
}

func replyJSON(w http.ResponseWriter, status int, value any) {
	body, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		replyError(w, refuse(http.StatusInternalServerError, err))
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // this fails only if the client has gone
}

// streamingReply is a reply that goes on for as long as its client reads.
type streamingReply struct{ http.ResponseWriter }

func startStreaming(w http.ResponseWriter, contentType string) streamingReply {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	return streamingReply{w}
}

// Write sends at once. Its own deadline replaces the server's, which would end a long reply, so it fails only for a
// client that has stopped reading.
func (s streamingReply) Write(data []byte) (int, error) {
	controller := http.NewResponseController(s.ResponseWriter)
	_ = controller.SetWriteDeadline(time.Now().Add(idleTimeout)) // a test's recorder has no deadlines
	n, err := s.ResponseWriter.Write(data)
	if err == nil {
		err = controller.Flush()
	}
	_ = controller.SetWriteDeadline(time.Time{})
	return n, err
}
