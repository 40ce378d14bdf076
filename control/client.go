package control

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/weir-switch/weir/dataplane"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/queues"
)

const clientTimeout = 3 * requestTimeout

// Client talks to a running switch. A request that the switch refuses returns an [*Error].
type Client struct {
	address string // as the user gave it, for messages
	base    string // the URL that paths are appended to
	token   string
	http    *http.Client
}

// NewClient returns a client of the API at address: HOST:PORT, a URL or
// unix:PATH. The token may be empty.
func NewClient(address, token string) (*Client, error) {
	// Unlike http.DefaultTransport, this one ignores the environment's proxy.
	transport := &http.Transport{IdleConnTimeout: idleTimeout / 2, ResponseHeaderTimeout: clientTimeout}
	c := &Client{address: address, token: token, http: &http.Client{Transport: transport}}
	if strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://") {
		c.base = strings.TrimSuffix(address, "/")
		return c, nil
	}
	network, target, err := config.SplitAddress(address)
	if err != nil {
		return nil, err
	}
	c.base = "http://" + target
	if network == "unix" || strings.HasPrefix(target, ":") {
		// The address names no host, but a request needs one that the switch accepts.
		c.base = "http://localhost"
		transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, target)
		}
	}
	return c, nil
}

// Config returns the whole effective configuration.
func (c *Client) Config(ctx context.Context) (Settings, error) {
	return call[Settings](ctx, c, http.MethodGet, "/v1/config", nil)
}

// SetConfig replaces the whole configuration.
func (c *Client) SetConfig(ctx context.Context, settings Settings) (Settings, error) {
	settings.Warnings = nil
	return call[Settings](ctx, c, http.MethodPut, "/v1/config", settings)
}

// SetPort changes keys of a port, such as rate, to values as a file spells them.
func (c *Client) SetPort(ctx context.Context, name string, values map[string]string) (PortSettings, error) {
	return call[PortSettings](ctx, c, http.MethodPatch, portPath(name), values)
}

// SetBuffer changes keys of the shared buffer, such as size.
func (c *Client) SetBuffer(ctx context.Context, values map[string]string) (BufferSettings, error) {
	return call[BufferSettings](ctx, c, http.MethodPatch, "/v1/buffer", values)
}

// Stats returns the counters.
func (c *Client) Stats(ctx context.Context) (dataplane.Stats, error) {
	return call[dataplane.Stats](ctx, c, http.MethodGet, "/v1/stats", nil)
}

// Flows returns the n largest flows that leave a port.
func (c *Client) Flows(ctx context.Context, port string, n int) ([]dataplane.FlowStats, error) {
	path := fmt.Sprintf("%s/flows?limit=%d", portPath(port), n)
	return call[[]dataplane.FlowStats](ctx, c, http.MethodGet, path, nil)
}

// Qdiscs returns the disciplines that the switch has. Their fields that are functions are nil.
func (c *Client) Qdiscs(ctx context.Context) ([]queues.Kind, error) {
	return call[[]queues.Kind](ctx, c, http.MethodGet, "/v1/qdiscs", nil)
}

func portPath(name string) string { return "/v1/ports/" + url.PathEscape(name) }

// call sends body as JSON, unless it is nil, and decodes the reply.
func call[T any](ctx context.Context, c *Client, method, path string, body any) (result T, err error) {
	var encoded []byte
	if body != nil {
		encoded, err = json.Marshal(body)
		if err != nil {
			return result, err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	response, err := c.open(ctx, method, path, encoded)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&result); err != nil {
		return result, c.notWeir(response)
	}
	return result, nil
}

// open sends a request. It returns the response only if its status is 200, and the caller must close the body.
func (c *Client) open(ctx context.Context, method, path string, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		cause := errors.Unwrap(err) // without the method and the URL
		return nil, fmt.Errorf("no switch answers at %s (%w): "+
			"start one with `weir run`, or give its address with --api or WEIR_API", c.address, cause)
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer response.Body.Close()
	refusal := &Error{Status: response.StatusCode}
	if err := json.NewDecoder(response.Body).Decode(refusal); err != nil || refusal.Message == "" {
		return nil, c.notWeir(response)
	}
	return nil, refusal
}

func (c *Client) notWeir(response *http.Response) error {
	return fmt.Errorf("what answers at %s is not weir's API: it replied %s", c.address, response.Status)
}

// interrupted says why a reply was cut short: the context ended, or else the connection failed with err.
func (c *Client) interrupted(ctx context.Context, err error) error {
	return cmp.Or(context.Cause(ctx), fmt.Errorf("lost the switch at %s: %w", c.address, err))
}
