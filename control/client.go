package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/weir-switch/weir/dataplane"
)

// Client talks to a running switch. A request that the switch refuses returns an [*Error].
type Client struct {
	address, base, token string
	http                 *http.Client
}

// NewClient returns a client of the API at address: HOST:PORT, a URL or
// unix:PATH. The token may be empty.
func NewClient(address, token string) (*Client, error) {
	transport := &http.Transport{IdleConnTimeout: idleTimeout / 2} // and no proxy
	c := &Client{address: address, token: token, http: &http.Client{Transport: transport, Timeout: 3 * requestTimeout}}
	if strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://") {
		c.base = strings.TrimSuffix(address, "/")
		return c, nil
	}
	network, target, err := splitAddress(address)
	if err != nil {
		return nil, err
	}
	c.base = "http://" + target
	if network == "unix" || strings.HasPrefix(target, ":") {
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
	return call[PortSettings](ctx, c, http.MethodPatch, "/v1/ports/"+url.PathEscape(name), values)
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
	return call[[]dataplane.FlowStats](ctx, c, http.MethodGet, fmt.Sprintf("/v1/ports/%s/flows?limit=%d", url.PathEscape(port), n), nil)
}

func call[T any](ctx context.Context, c *Client, method, path string, body any) (result T, err error) {
	var encoded []byte
	if body != nil {
		if encoded, err = json.Marshal(body); err != nil {
			return result, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(encoded))
	if err != nil {
		return result, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return result, fmt.Errorf("no switch answers at %s (%w): start one with `weir run`, or give its address with --api or WEIR_API",
			c.address, errors.Unwrap(err))
	}
	defer response.Body.Close()

	refusal := &Error{Status: response.StatusCode}
	switch decoder := json.NewDecoder(response.Body); {
	case response.StatusCode == http.StatusOK && decoder.Decode(&result) == nil:
		return result, nil
	case response.StatusCode != http.StatusOK && decoder.Decode(refusal) == nil && refusal.Message != "":
		return result, refusal
	default:
		return result, fmt.Errorf("what answers at %s is not weir's API: it replied %s", c.address, response.Status)
	}
}
