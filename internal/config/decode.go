package config

import (
	"errors"
	"fmt"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/ports"
)

// decoder reads a document into a configuration. A key that the document leaves out keeps its value, so files, flags
// and PATCH requests all use the same readers.
type decoder struct {
	Config
	// dir is the directory that file names are relative to. It is "" for a request, which may name no file.
	dir string
	// running is the configuration that the document replaces, if any.
	running Config
	// traces are those that the document has named so far.
	traces map[traceSource]loadedTrace
}

// portReader reads the keys of one port.
type portReader struct {
	*Port
	decoder *decoder
	// rateKey is whichever of rate, schedule, trace and trace_file has been read, as they exclude each other.
	rateKey string
}

// readSwitch reads the top level of a document.
func (d *decoder) readSwitch(n *document.Node) error {
	fields := d.fieldsOf(topKeys)
	fields["buffer"] = d.readBuffer
	fields["ports"] = d.readPorts
	return fields.Read("", n)
}

func (d *decoder) readBuffer(path string, n *document.Node) error {
	return d.fieldsOf(bufferKeys).Read(path, n)
}

func (d *decoder) fieldsOf(keys []switchKey) document.Fields {
	fields := document.Fields{}
	for _, key := range keys {
		fields[key.name] = key.read(&d.Config)
	}
	return fields
}

// readPorts replaces all ports with those of a list.
func (d *decoder) readPorts(path string, n *document.Node) error {
	if err := n.Expect(document.List); err != nil {
		return err
	}
	if len(n.Children) > MaxPorts {
		return fmt.Errorf("has %d ports, and the limit is %d", len(n.Children), MaxPorts)
	}
	d.Ports = nil
	return document.Each(d.readListedPort)(path, n)
}

func (d *decoder) readListedPort(path string, n *document.Node) error {
	port := d.startingPort(n.Child("name"))
	if err := d.readPort(&port, path, n); err != nil {
		return err
	}
	namePath := document.Join(path, "name")
	if port.Name == "" {
		return document.At(namePath, n, errors.New("is missing: each port names its interface"))
	}
	if d.PortIndex(port.Name) >= 0 {
		return document.At(namePath, n, fmt.Errorf("%q is listed twice", port.Name))
	}
	d.Ports = append(d.Ports, port)
	return nil
}

// startingPort returns what a listed port has before its keys are read: the defaults, and the fixed settings of the
// running port of that name. The name may be nil.
func (d *decoder) startingPort(name *document.Node) Port {
	if name == nil {
		return defaultPort("")
	}
	text, _ := parseName(name.Text) // readPort reports a bad name
	port := defaultPort(text)
	i := d.running.PortIndex(text)
	if i >= 0 {
		port.Device = d.running.Ports[i].Device
	}
	return port
}

// readPort reads keys into a port, and then checks those that depend on each other.
func (d *decoder) readPort(port *Port, path string, n *document.Node) error {
	reader := &portReader{Port: port, decoder: d}
	fields := make(document.Fields, len(PortKeys))
	for _, key := range PortKeys {
		fields[key.Name] = key.read(reader)
	}
	if err := fields.Read(path, n); err != nil {
		return err
	}
	if port.Driver == ports.Packet && port.Mode != ports.Auto {
		return document.At(document.Join(path, "xdp_mode"), n, errors.New("is for the xdp driver, not for packet"))
	}
	return port.checkQdisc(path, n)
}

// warn records warnings about the value at a path. It skips empty ones.
func (d *decoder) warn(path string, warnings ...string) {
	for _, warning := range warnings {
		if warning != "" {
			d.inputWarnings = append(d.inputWarnings, path+": "+warning)
		}
	}
}

func (d *decoder) findOrAddPort(name string) *Port {
	i := d.PortIndex(name)
	if i < 0 {
		i = len(d.Ports)
		d.Ports = append(d.Ports, defaultPort(name))
	}
	return &d.Ports[i]
}
