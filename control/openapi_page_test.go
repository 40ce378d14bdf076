package control

import (
	"iter"
	"path"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/internal/testing/manual"
)

// apiOutline is the part of openapi.yaml that the manual shows. Mappings stay nodes, which keep the file's order.
type apiOutline struct {
	Paths      yaml.Node
	Components struct {
		Schemas map[string]struct {
			Description string
			Properties  yaml.Node
		}
	}
}

// entriesOf yields the keys and values of a YAML mapping in order.
func entriesOf(mapping *yaml.Node) iter.Seq2[string, *yaml.Node] {
	return func(yield func(string, *yaml.Node) bool) {
		for i := 0; i < len(mapping.Content); i += 2 {
			if !yield(mapping.Content[i].Value, mapping.Content[i+1]) {
				return
			}
		}
	}
}

func (api *apiOutline) routeTable(t *testing.T) string {
	var rows [][]string
	for route, item := range entriesOf(&api.Paths) {
		for method, node := range entriesOf(item) {
			if method == "parameters" {
				continue
			}
			var operation struct{ Summary, Description string }
			livetest.Must(t, node.Decode(&operation))
			request := "`" + strings.ToUpper(method) + " " + route + "`"
			rows = append(rows, []string{request, operation.Summary + ". " + operation.Description})
		}
	}
	return manual.Table([]string{"request", "purpose"}, rows)
}

// fieldTable lists a schema's fields. A field that refers to another schema gets that schema's description,
// and neighbours with the same description share a row.
func (api *apiOutline) fieldTable(t *testing.T, schema, firstColumn string) string {
	var rows [][]string
	properties := api.Components.Schemas[schema].Properties
	for name, node := range entriesOf(&properties) {
		var field struct {
			Description string
			Ref         string `yaml:"$ref"`
		}
		livetest.Must(t, node.Decode(&field))
		if field.Ref != "" {
			field.Description = api.Components.Schemas[path.Base(field.Ref)].Description
		}
		last := len(rows) - 1
		if last >= 0 && rows[last][1] == field.Description {
			rows[last][0] += ", `" + name + "`"
		} else {
			rows = append(rows, []string{"`" + name + "`", field.Description})
		}
	}
	return manual.Table([]string{firstColumn, "meaning"}, rows)
}

func TestTheAPIPageFollowsTheDescription(t *testing.T) {
	const page = "docs/reference/api.md"
	var api apiOutline
	livetest.Must(t, yaml.Unmarshal(openAPISource, &api))
	manual.Section(t, page, "routes", api.routeTable(t))
	manual.Section(t, page, "port statistics", api.fieldTable(t, "PortStats", "field"))
	manual.Section(t, page, "drop causes", api.fieldTable(t, "Drops", "cause"))
}
