package control

import (
	_ "embed"
	"encoding/json"
	"net/http"
	"sync"

	"go.yaml.in/yaml/v3"

	"github.com/weir-switch/weir/internal/config"
)

// openAPISource is the API's description. It is kept as YAML, which is easier to edit, and served as JSON.
//
//go:embed openapi.yaml
var openAPISource []byte

var openAPI = sync.OnceValues(func() (json.RawMessage, error) { return describeAPI(config.PortKeys) })

func getOpenAPI(*http.Request) (any, error) { return openAPI() }

// describeAPI returns the description as JSON. A key of a port that openapi.yaml does not mention is described from
// its declaration, so a new key needs an entry there only if there is more to say.
func describeAPI(portKeys []config.PortKey) (json.RawMessage, error) {
	var description map[string]any
	if err := yaml.Unmarshal(openAPISource, &description); err != nil {
		return nil, err
	}
	inRequests := schemaProperties(description, "PortChange")
	inReplies := schemaProperties(description, "Port")
	for _, key := range portKeys {
		if inRequests[key.Name] != nil || key.FileOnly {
			continue
		}
		// A request may give any value as text, and 0 needs no unit.
		spellings := []map[string]string{{"type": "string"}, {"type": "number"}, {"type": "boolean"}}
		inRequests[key.Name] = map[string]any{"description": key.Help, "oneOf": spellings}
		inReplies[key.Name] = map[string]any{"description": key.Help, "type": key.Type}
	}
	return json.Marshal(description)
}

// schemaProperties returns the properties of a schema, which the embedded description is known to have.
func schemaProperties(description map[string]any, schema string) map[string]any {
	object := description
	for _, key := range []string{"components", "schemas", schema, "properties"} {
		object = object[key].(map[string]any)
	}
	return object
}
