package control

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

const maxPorts = 256

// decoder reads documents onto a configuration. A key that a document leaves
// out keeps its value, so files, flags and PATCH requests share these readers.
type decoder struct {
	Config
	// dir is where the files lie that a document names. It is "" for a request,
	// which may name none.
	dir string
	// traces has those that this document has named so far.
	traces map[traceSource]loadedTrace
}

// config reads the top level. newPort gives what a listed port starts from.
func (d *decoder) config(n *document.Node, newPort func(name string) portConfig) error {
	return document.Fields{
		"listen":        document.Value(&d.listen, parseListen),
		"frames":        document.Value(&d.frames, notation.Whole[int](1024, packet.MaxFrames/2)),
		"seed":          document.Value(&d.seed, notation.Whole[int64](0, 1<<53)), // what JSON's readers keep exact
		"core":          document.Value(&d.core, parseCore),
		"spin":          document.Value(&d.spin, notation.ParseFlag),
		"allow_capture": document.Value(&d.allowCapture, notation.ParseFlag),
		"ageing":        document.Value(&d.ageing, notation.TimeWithin(time.Millisecond, 1e6*time.Second)),
		"buffer":        d.bufferKeys,
		"ports":         func(path string, n *document.Node) error { return d.portList(path, n, newPort) },
	}.Read("", n)
}

func (d *decoder) bufferKeys(path string, n *document.Node) error {
	return document.Fields{
		"size":   document.Value(&d.buffer.Size, notation.Within[int](notation.ParseSize, notation.FormatSize, 1, 1<<32)),
		"policy": document.Value(&d.buffer.Policy, oneOf(queues.Dynamic, queues.Static, queues.Shared)),
		"alpha":  document.Value(&d.buffer.Alpha, notation.Within[float64](notation.ParseNumber, notation.FormatNumber, 0.001, 1e6)),
	}.Read(path, n)
}

func (d *decoder) portList(path string, n *document.Node, newPort func(name string) portConfig) error {
	if err := n.Expect(document.List); err != nil {
		return err
	}
	if len(n.Children) > maxPorts {
		return fmt.Errorf("has %d ports, and the limit is %d", len(n.Children), maxPorts)
	}
	d.ports = nil
	for i, item := range n.Children {
		path := document.Index(path, i)
		port := newPort("")
		name := item.Child("name")
		if name != nil {
			text, _ := parseName(name.Text) // d.port reports a bad one
			port = newPort(text)
		}
		if err := d.port(&port, path, item); err != nil {
			return err
		}
		switch path := document.Join(path, "name"); {
		case port.name == "":
			return document.At(path, item, errors.New("is missing: each port names its interface"))
		case d.find(port.name) >= 0:
			return document.At(path, item, fmt.Errorf("%q is listed twice", port.name))
		}
		d.ports = append(d.ports, port)
	}
	return nil
}

func (d *decoder) port(p *portConfig, path string, n *document.Node) error {
	pace := pace{decoder: d, port: p}
	err := document.Fields{
		"name":         document.Value(&p.name, parseName),
		"driver":       document.Value(&p.driver, oneOf(ports.AnyDriver, ports.XDP, ports.Packet)),
		"xdp_mode":     document.Value(&p.mode, oneOf(ports.Auto, ports.Native, ports.Copy, ports.Generic)),
		"overhead":     document.Value(&p.Overhead, notation.Within[int](notation.ParseSize, notation.FormatSize, 0, math.MaxUint16)),
		"delay":        document.Value(&p.Delay, notation.TimeWithin(0, time.Minute)),
		"jitter":       document.Value(&p.Jitter, notation.TimeWithin(0, time.Minute)),
		"distribution": document.Value(&p.distribution, oneOf("uniform", "normal")),
		"reorder":      document.Value(&p.Reorder, notation.ParseFlag),
		"loss":         document.Value(&p.Loss, parseLoss),
		"rate":         pace.rate,
		"schedule":     pace.schedule,
		"trace":        pace.trace,
		"trace_file": func(_ string, n *document.Node) error {
			switch {
			case d.dir == "":
				return errors.New("cannot come in a request, as the switch reads no file for one: send its text as trace")
			case n.Kind != document.Scalar:
				return n.Expect(document.Scalar)
			case filepath.IsAbs(n.Text):
				return pace.traceFile(n.Text)
			default:
				return pace.traceFile(filepath.Join(d.dir, n.Text))
			}
		},
		"qdisc": func(path string, n *document.Node) (err error) {
			p.Qdisc, err = readQdisc(path, n)
			d.warn(path, p.Qdisc.Warnings()...)
			return err
		},
	}.Read(path, n)
	if err != nil {
		return err
	}
	p.Profile, p.NormalJitter = p.profile.Profile, p.distribution == "normal"
	if p.driver == ports.Packet && p.mode != ports.Auto {
		return document.At(document.Join(path, "xdp_mode"), n, errors.New("is for the xdp driver, not for packet"))
	}
	// A discipline can depend on the rate, so it is checked after either changed.
	qdisc := n.Child("qdisc")
	if qdisc != nil {
		n = qdisc
	}
	_, err = p.qdisc()
	return atParam(document.Join(path, "qdisc"), n, err)
}

func (d *decoder) warn(path string, warnings ...string) {
	for _, warning := range warnings {
		if warning != "" {
			d.warnings = append(d.warnings, path+": "+warning)
		}
	}
}

// readQdisc reads a discipline, written as tc's string or as an object.
func readQdisc(path string, n *document.Node) (queues.Spec, error) {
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

// paramText spells a parameter's value, which may be a discipline itself.
func paramText(path string, n *document.Node) (string, error) {
	if n.Kind == document.Mapping && n.Child("kind") != nil {
		inner, err := readQdisc(path, n)
		return inner.String(), err
	}
	return n.Text, document.At(path, n, n.Expect(document.Scalar))
}

// atParam places a discipline's error, at its parameter if it names one.
func atParam(path string, n *document.Node, err error) error {
	if fault, ok := errors.AsType[*queues.ParamError](err); ok {
		path = document.Join(path, fault.Param)
		err = fault.Err
	}
	return document.At(path, n, err)
}
