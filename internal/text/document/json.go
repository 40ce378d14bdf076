package document

import (
	"bytes"
	"encoding/json"
	"fmt"
)

type jsonReader struct {
	budget
	decoder *json.Decoder
	text    []byte
	line    int
	counted int64 // offset up to which lines are counted
}

// parseJSON reads text that is known to be valid JSON.
func parseJSON(text []byte) (*Node, error) {
	r := jsonReader{decoder: json.NewDecoder(bytes.NewReader(text)), text: text, line: 1}
	r.decoder.UseNumber()
	return r.value(0)
}

func (r *jsonReader) token() (json.Token, error) {
	token, err := r.decoder.Token()
	offset := r.decoder.InputOffset()
	r.line += bytes.Count(r.text[r.counted:offset], []byte("\n"))
	r.counted = offset
	return token, err
}

func (r *jsonReader) value(depth int) (*Node, error) {
	token, err := r.token()
	if err != nil {
		return nil, err
	}
	if err := r.spendNode(r.line, depth); err != nil {
		return nil, err
	}
	node := &Node{Line: r.line}
	switch token {
	case nil:
		node.Kind = Null
	case json.Delim('['):
		node.Kind = List
		err = r.children(node, depth)
	case json.Delim('{'):
		node.Kind = Mapping
		err = r.children(node, depth)
		if err == nil {
			err = node.checkKeys()
		}
	default:
		node.Kind = Scalar
		node.Text = fmt.Sprint(token)
	}
	return node, err
}

func (r *jsonReader) children(parent *Node, depth int) error {
	for r.decoder.More() {
		var key string
		if parent.Kind == Mapping {
			token, err := r.token()
			if err != nil {
				return err
			}
			key = fmt.Sprint(token)
		}
		child, err := r.value(depth + 1)
		if err != nil {
			return err
		}
		child.Key = key
		parent.Children = append(parent.Children, child)
	}
	_, err := r.token() // the closing bracket
	return err
}
