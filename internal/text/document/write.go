package document

import (
	"bytes"
	"encoding/json"
	"errors"

	"go.yaml.in/yaml/v3"
)

// YAML writes the tree so that [Parse] reads it back the same.
func (n *Node) YAML() ([]byte, error) {
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := errors.Join(encoder.Encode(n.toYAML()), encoder.Close())
	return out.Bytes(), err
}

func (n *Node) toYAML() *yaml.Node {
	switch n.Kind {
	case Null:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}
	case Scalar:
		y := &yaml.Node{Kind: yaml.ScalarNode, Value: n.Text}
		if y.ShortTag() == "!!null" {
			y.Style = yaml.DoubleQuotedStyle
		}
		return y
	}
	y := &yaml.Node{Kind: yaml.SequenceNode}
	if n.Kind == Mapping {
		y.Kind = yaml.MappingNode
	}
	for _, child := range n.Children {
		if n.Kind == Mapping {
			y.Content = append(y.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: child.Key})
		}
		y.Content = append(y.Content, child.toYAML())
	}
	return y
}

// Inline returns the node as the value of a flag: a scalar's text, or else JSON. [FromMap] reads it back.
func (n *Node) Inline() string {
	if n.Kind == Scalar {
		return n.Text
	}
	text, _ := json.Marshal(n.plain()) // Strings, lists and maps always marshal.
	return string(text)
}

// plain converts the tree to the values that encoding/json writes.
func (n *Node) plain() any {
	switch n.Kind {
	case Scalar:
		return n.Text
	case List:
		list := []any{}
		for _, child := range n.Children {
			list = append(list, child.plain())
		}
		return list
	case Mapping:
		mapping := map[string]any{}
		for _, child := range n.Children {
			mapping[child.Key] = child.plain()
		}
		return mapping
	default:
		return nil
	}
}
