package control

import (
	_ "embed"
	"encoding/json"
	"net/http"
	"sync"

	"go.yaml.in/yaml/v3"
)

//go:embed openapi.yaml
var openAPISource []byte

// openAPI is the description, which is kept as YAML for those who edit it.
var openAPI = sync.OnceValues(func() (json.RawMessage, error) {
	var description map[string]any
	if err := yaml.Unmarshal(openAPISource, &description); err != nil {
		return nil, err
	}
	return json.Marshal(description)
})

func serveOpenAPI(w http.ResponseWriter, r *http.Request) {
	methods{"GET": func(*http.Request) (any, error) { return openAPI() }}.ServeHTTP(w, r)
}
