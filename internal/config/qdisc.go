package config

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/queues"
)

func (p *portReader) readQdisc(path string, n *document.Node) error {
	spec, err := parseQdisc(path, n)
	if err != nil {
		return err
	}
	p.Qdisc = spec
	p.decoder.warn(path, spec.Warnings()...)
	return nil
}

// checkQdisc checks the discipline against the port's link. A parameter that is a time needs a rate, so a change of
// the rate alone can make a discipline invalid. The path and the node are those of the port.
func (p Port) checkQdisc(path string, n *document.Node) error {
	_, err := p.Qdisc.Resolve(p.Link())
	return atParam(document.Join(path, "qdisc"), cmp.Or(n.Child("qdisc"), n), err)
}

// resolvedQdisc returns the discipline with every parameter filled in.
func (p Port) resolvedQdisc() queues.Settings {
	settings, _ := p.Qdisc.Resolve(p.Link()) // checkQdisc has shown that this succeeds
	return settings
}

func (p Port) qdiscJSON() json.RawMessage {
	object, _ := p.resolvedQdisc().MarshalJSON() // it cannot fail for a discipline that resolves
	return object
}

// parseQdisc reads a discipline, written as tc's string or as a mapping.
func parseQdisc(path string, n *document.Node) (queues.Spec, error) {
	if n.Kind == document.Scalar {
		spec, err := queues.ParseSpec(n.Text)
		return spec, atParam(path, n, err)
	}
	kind := n.Child("kind")
	if n.Kind != document.Mapping || kind == nil {
		return queues.Spec{}, errors.New(`needs a string such as "dctcp k 20", or a mapping with a kind`)
	}
	spec, err := queues.NewSpec(kind.Text)
	if err != nil {
		return spec, document.At(document.Join(path, "kind"), kind, err)
	}
	for _, param := range n.Children {
		if param == kind {
			continue
		}
		text, err := paramText(document.Join(path, param.Key), param)
		if err != nil {
			return spec, err
		}
		spec, err = spec.With(param.Key, text)
		if err != nil {
			return spec, atParam(path, param, err)
		}
	}
	return spec, nil
}

// paramText returns a parameter's value as tc would spell it. The value may itself be a discipline.
func paramText(path string, n *document.Node) (string, error) {
	if n.Kind == document.Mapping && n.Child("kind") != nil {
		inner, err := parseQdisc(path, n)
		return inner.String(), err
	}
	return n.Text, document.At(path, n, n.Expect(document.Scalar))
}

// atParam gives a discipline's error its place in the document, down to the parameter if the error names one.
func atParam(path string, n *document.Node, err error) error {
	if fault, ok := errors.AsType[*queues.ParamError](err); ok {
		path = document.Join(path, fault.Param)
		err = fault.Err
	}
	return document.At(path, n, err)
}
