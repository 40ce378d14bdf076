package control

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

func (s testServer) description() *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData(s.do("GET /openapi.json", "", 200))
	livetest.Must(s.t, err)
	livetest.Must(s.t, doc.Validate(s.t.Context(), openapi3.EnableSchemaFormatValidation())) // and its examples
	return doc
}

// operations has each under a name such as "GET /v1/config".
func operations(doc *openapi3.T) map[string]*openapi3.Operation {
	all := map[string]*openapi3.Operation{}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			all[method+" "+path] = operation
		}
	}
	return all
}

func TestTheDescriptionHasEveryRouteAndNoOther(t *testing.T) {
	s := newTestServer(t)
	var served []string
	for pattern, handler := range s.handlers() {
		verbs := []string{http.MethodGet}
		if m, ok := handler.(methods); ok {
			verbs = slices.Collect(maps.Keys(m))
		}
		for _, verb := range verbs {
			served = append(served, verb+" "+strings.TrimSuffix(pattern, "{$}"))
		}
	}
	slices.Sort(served)
	described := slices.Sorted(maps.Keys(operations(s.description())))
	if !slices.Equal(served, described) {
		t.Errorf("served:\n%q\ndescribed:\n%q", served, described)
	}
}

func TestANewKeyOfAPortIsDescribedFromItsDeclaration(t *testing.T) {
	added := config.PortKey{Name: "copies", Help: "How many copies.", Type: "integer"}
	text, err := describeAPI(append(slices.Clone(config.PortKeys), added))
	livetest.Must(t, err)
	doc, err := openapi3.NewLoader().LoadFromData(text)
	livetest.Must(t, err)
	livetest.Must(t, doc.Validate(t.Context()))

	request := doc.Components.Schemas["PortChange"].Value
	livetest.Must(t, request.VisitJSON(map[string]any{"copies": 2.0}))
	livetest.Must(t, request.VisitJSON(map[string]any{"copies": "2"}))
	if request.Properties["trace_file"] != nil {
		t.Error("a request may name a file")
	}
	wantJSON(t, text, `{"components": {"schemas": {"Port": {"properties": {
		"copies": {"type": "integer", "description": "How many copies."}}}}}}`)
}

// contract is an API on loopback, with a token, that is held to its own description.
type contract struct {
	testServer
	doc    *openapi3.T
	router routers.Router
	url    string
	token  string
	// What replies have had so far.
	responses map[*openapi3.ResponseRef]bool
	fields    map[*openapi3.SchemaRef]bool
}

func newContract(t *testing.T) *contract {
	c := &contract{
		testServer: newTestServer(t),
		token:      "secret",
		responses:  map[*openapi3.ResponseRef]bool{},
		fields:     map[*openapi3.SchemaRef]bool{},
	}
	c.doc = c.description()
	c.config.Core = 0
	server := httptest.NewUnstartedServer(nil)
	server.Config.Handler = guard(c.routes(), server.Listener.Addr(), c.token)
	server.Start()
	t.Cleanup(server.Close)
	c.url, c.doc.Servers[0].URL = server.URL, server.URL
	var err error
	c.router, err = legacy.NewRouter(c.doc)
	livetest.Must(t, err)
	return c
}

// call demands a status, and that the reply is as described. So must the request be, if it succeeds.
func (c *contract) call(line, body string, status int) []byte {
	c.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
	livetest.Must(c.t, err)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+c.token)
	options := &openapi3filter.Options{
		AuthenticationFunc:  openapi3filter.NoopAuthenticationFunc,
		SkipSettingDefaults: true,
	}
	input := &openapi3filter.RequestValidationInput{Request: request, Options: options}
	input.Route, input.PathParams, err = c.router.FindRoute(request)
	livetest.Must(c.t, err)
	if status == http.StatusOK {
		if err := openapi3filter.ValidateRequest(c.t.Context(), input); err != nil {
			c.t.Errorf("%s: %v", line, err)
		}
	}
	response, err := http.DefaultClient.Do(request)
	livetest.Must(c.t, err)
	c.t.Cleanup(func() { _ = response.Body.Close() }) // so a capture runs on
	if response.StatusCode != status {
		c.t.Fatalf("%s %.80s: status %d, want %d", line, body, response.StatusCode, status)
	}
	return c.checkReply(line, input.Route.Operation, response)
}

func (c *contract) checkReply(line string, operation *openapi3.Operation, response *http.Response) (body []byte) {
	c.t.Helper()
	described := operation.Responses.Status(response.StatusCode)
	contentType := response.Header.Get("Content-Type")
	fallback := operation.Responses.Default()
	if described == nil && strings.Contains(*fallback.Value.Description, strconv.Itoa(response.StatusCode)) {
		described = fallback
	}
	if described == nil || described.Value.Content.Get(contentType) == nil {
		c.t.Fatalf("%s: the description lacks %d with %s", line, response.StatusCode, contentType)
	}
	c.responses[described] = true

	var err error
	schema := described.Value.Content.Get(contentType).Schema.Value
	switch contentType {
	case "application/json":
		body, err = io.ReadAll(response.Body)
	case "text/event-stream":
		body, err = bufio.NewReader(response.Body).ReadBytes('\n')
		body = bytes.TrimPrefix(body, []byte("data: "))
		schema = c.doc.Components.Schemas["Stats"].Value
	default:
		return nil
	}
	livetest.Must(c.t, err)
	var value any
	livetest.Must(c.t, json.Unmarshal(body, &value))
	if err := schema.VisitJSON(value, openapi3.VisitAsResponse()); err != nil {
		c.t.Errorf("%s: %v", line, err)
	}
	c.checkFields(line+": ", schema, value)
	return body
}

// checkFields is stricter than the schemas, which must let a later release add fields.
func (c *contract) checkFields(path string, schema *openapi3.Schema, value any) {
	c.t.Helper()
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			c.checkFields(path+"[]", schema.Items.Value, item)
		}
	case map[string]any:
		others := schema.AdditionalProperties
		if others.Has != nil && !*others.Has {
			c.t.Errorf("%s is closed to new fields", path)
		}
		for key, field := range value {
			property := schema.Properties[key]
			if property != nil {
				c.fields[property] = true
				c.checkFields(path+"."+key, property.Value, field)
			} else if others.Has == nil && others.Schema == nil {
				c.t.Errorf("%s.%s is not described", path, key)
			}
		}
	}
}

// checkUsed fails for a described field that no reply has had.
func (c *contract) checkUsed(path string, schema *openapi3.Schema) {
	if schema.Items != nil {
		c.checkUsed(path+"[]", schema.Items.Value)
	}
	for key, property := range schema.Properties {
		if !c.fields[property] {
			c.t.Errorf("%s.%s was in no reply", path, key)
		}
		c.checkUsed(path+"."+key, property.Value)
	}
}

func TestRepliesAreAsDescribed(t *testing.T) {
	c := newContract(t)
	c.changeSettings()
	c.observe()
	c.beRefused()
	for name, operation := range operations(c.doc) {
		for status, response := range operation.Responses.Map() {
			if !c.responses[response] && (status != "default" || operation.Security == nil) {
				t.Errorf("%s never answered %s", name, status)
			}
			content := response.Value.Content["application/json"]
			if content != nil {
				c.checkUsed(name+": ", content.Schema.Value)
			}
		}
	}
}

// exampleNames turns the ports of the examples into this switch's.
var exampleNames = strings.NewReplacer("{name}", "p1", "eth1", "p0", "eth2", "p1", "{file}", "app.js")

func (c *contract) changeSettings() {
	all := operations(c.doc)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if all[name].RequestBody == nil {
			continue
		}
		examples := all[name].RequestBody.Value.Content["application/json"].Examples
		line := exampleNames.Replace(name)
		for _, key := range slices.Sorted(maps.Keys(examples)) {
			body, err := json.Marshal(examples[key].Value.Value)
			livetest.Must(c.t, err)
			c.call(line, exampleNames.Replace(string(body)), 200)
			// What it shows can be sent back, which tries every key of the requests' schemas.
			c.call("PUT /v1/config", string(c.call("GET /v1/config", "", 200)), 200)
		}
	}
	for _, kind := range queues.Kinds() {
		shown := c.call("PATCH /v1/ports/p1", fmt.Sprintf(`{"rate": "10mbit", "qdisc": %q}`, kind.Name), 200)
		c.call("PATCH /v1/ports/p1", string(shown), 200)
	}
	// Each of these has a warning.
	c.call("PUT /v1/config", `{"ports": [{"name": "p0", "jitter": "1ms"}, {"name": "p1"}]}`, 200)
	c.call("PATCH /v1/buffer", `{"size": 100000, "alpha": "2"}`, 200)
	const looselySpelled = `{"rate": "10mbps", "overhead": "4B", "reorder": "no", "qdisc": "prio band1 fq_codel"}`
	c.call("PATCH /v1/ports/p1", looselySpelled, 200)
}

func (c *contract) observe() {
	// A port that is down adds a warning, and this one has an XDP mode.
	info := ports.Info{Name: "p1", Driver: ports.XDP, Mode: ports.Native, MTU: 1500, MaxFrame: 1514}
	livetest.Must(c.t, c.engine.Replace(1, ports.Unplugged(info, c.rig.Pool)))
	c.rig.Burst(20, frames.Spec{To: 1, Length: 1514})
	c.rig.Wait(5 * time.Millisecond)
	c.call("GET /v1/ports/p1/capture", "", 403)
	c.changing.Lock()
	c.config.AllowCapture = true
	c.changing.Unlock()
	for name, operation := range operations(c.doc) {
		if strings.HasPrefix(name, "GET ") {
			line := exampleNames.Replace(name) + "?"
			for _, p := range operation.Parameters {
				if p.Value.In == openapi3.ParameterInQuery {
					line += fmt.Sprintf("%s=%v&", p.Value.Name, p.Value.Example)
				}
			}
			c.call(line, "", 200)
		}
	}
}

func (c *contract) beRefused() {
	for range maxCaptures - 1 {
		c.call("GET /v1/ports/p1/capture", "", 200)
	}
	c.call("GET /v1/ports/p1/capture", "", 429)
	c.call("PUT /v1/config", `{"ports": []}`, 409)
	c.call("PATCH /v1/ports/p1", `{"driver": "packet"}`, 409)
	token := c.token
	for name, operation := range operations(c.doc) {
		line := exampleNames.Replace(name)
		if operation.RequestBody != nil {
			c.call(line, `{"colour": "red"}`, 400)
			c.call(line, strings.Repeat(" ", 2<<20)+"yaml: 1", 413)
		}
		if strings.Contains(name, "{name}") {
			c.call(strings.Replace(name, "{name}", "p9", 1), "", 404)
		}
		for _, p := range operation.Parameters {
			if p.Value.In == openapi3.ParameterInQuery {
				wantJSON(c.t, c.call(line+"?"+p.Value.Name+"=-1", "", 400), fmt.Sprintf(`{"field": %q}`, p.Value.Name))
			}
		}
		c.token = "wrong"
		if operation.Security == nil {
			c.call(line, "", 401)
		} else {
			c.call(line, "", 200)
		}
		c.token = token
	}
}
