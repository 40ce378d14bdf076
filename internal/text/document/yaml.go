package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/weir-switch/weir/internal/text/notation"
)

func parseYAML(text []byte) (*Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root *Node
	var b budget
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, syntaxError(text, err)
		}
		node, err := b.fromYAML(document.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case node.Kind == Null: // An empty document, as after a final "---", does not count.
		case root != nil:
			return nil, &Error{Line: node.Line, Err: errors.New("starts a second document: a file holds one")}
		default:
			root = node
		}
	}
	if root == nil {
		return nil, errors.New("is empty")
	}
	return root, nil
}

// syntaxError explains the common mistakes, for which the parser's own messages are obscure.
func syntaxError(text []byte, err error) error {
	looksLikeJSON := bytes.HasPrefix(text, []byte("{")) // JSON may be indented with tabs.
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		line = strings.TrimLeft(line, " ")
		blamed := func() bool { return strings.Contains(err.Error(), fmt.Sprintf("line %d:", number)) }
		switch {
		case strings.HasPrefix(line, "```"):
			return &Error{Line: number, Err: errors.New("is a Markdown fence: remove it")}
		case strings.HasPrefix(line, "//"):
			return &Error{Line: number, Err: errors.New("is a // comment: remove it, or start it with #")}
		case strings.HasPrefix(line, "\t") && !looksLikeJSON && blamed():
			return &Error{Line: number, Err: errors.New("is indented with a tab: YAML needs spaces")}
		}
	}
	return fmt.Errorf("is not valid YAML or JSON: %s", strings.TrimPrefix(err.Error(), "yaml: "))
}

func (b *budget) fromYAML(y *yaml.Node, depth int) (*Node, error) {
	if err := b.spendNode(y.Line, depth); err != nil {
		return nil, err
	}
	node := &Node{Line: y.Line}
	switch {
	case y.Kind == yaml.AliasNode:
		return b.fromYAML(y.Alias, depth+1)
	case y.Kind == yaml.MappingNode:
		return b.mappingFromYAML(y, depth)
	case y.Kind == yaml.SequenceNode:
		node.Kind = List
		for _, item := range y.Content {
			child, err := b.fromYAML(item, depth+1)
			if err != nil {
				return nil, err
			}
			node.Children = append(node.Children, child)
		}
	case y.ShortTag() == "!!null":
		node.Kind = Null
	default:
		node.Kind, node.Text = Scalar, y.Value
	}
	return node, b.spendText(y.Line, node.Text)
}

func (b *budget) mappingFromYAML(y *yaml.Node, depth int) (*Node, error) {
	node := &Node{Kind: Mapping, Line: y.Line}
	var merged []*Node
	for i := 0; i < len(y.Content); i += 2 {
		key := y.Content[i]
		if err := b.spendText(key.Line, key.Value); err != nil {
			return nil, err
		}
		child, err := b.fromYAML(y.Content[i+1], depth+1)
		switch {
		case err != nil:
			return nil, err
		case key.ShortTag() == "!!merge" && child.Kind == List:
			merged = append(merged, child.Children...)
		case key.ShortTag() == "!!merge":
			merged = append(merged, child)
		default:
			child.Key, child.Line = key.Value, key.Line
			node.Children = append(node.Children, child)
		}
	}
	if err := node.checkKeys(); err != nil {
		return nil, err
	}
	return node, node.inherit(merged)
}

// inherit applies YAML's merge key, "<<". The node's own keys win, and then those of earlier mappings.
func (n *Node) inherit(mappings []*Node) error {
	has := map[string]bool{}
	for _, child := range n.Children {
		has[notation.NormalizeName(child.Key)] = true
	}
	for _, mapping := range mappings {
		if err := mapping.Expect(Mapping); err != nil {
			return &Error{Path: "<<", Line: mapping.Line, Err: err}
		}
		for _, child := range mapping.Children {
			key := notation.NormalizeName(child.Key)
			if !has[key] {
				has[key] = true
				n.Children = append(n.Children, child)
			}
		}
	}
	return nil
}
