package plan

import (
	"fmt"
	"maps"
	"path/filepath"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/flowsize"
	"github.com/weir-switch/weir/internal/text/ratetrace"
)

// library is what an experiment's cases share. It reads each schedule, trace
// and table of sizes once, however many cases and ports name it.
type library struct {
	budget
	dir     string // where its files lie
	usedDir bool
	models  map[paceKeys]*control.Config
	sizes   map[sizesFile]flowsize.CDF
	// warnings is what its tables of sizes leave in doubt.
	warnings []string
}

func newLibrary(dir string) *library {
	return &library{dir: dir, models: map[paceKeys]*control.Config{}, sizes: map[sizesFile]flowsize.CDF{}}
}

func (l *library) resolve(file string) string {
	if filepath.IsAbs(file) {
		return file
	}
	l.usedDir = true
	return filepath.Join(l.dir, file)
}

// paceKeys is the text of the keys that set a port's rate.
type paceKeys struct{ rate, schedule, trace, traceFile string }

// portEdit is a port's keys, with its schedule or trace already read.
type portEdit struct {
	model *control.Config // has the schedule or trace, or is nil
	keys  map[string]string
}

func (e portEdit) apply(config control.Config, port string) (control.Config, error) {
	if e.model == nil {
		return config.WithPort(port, e.keys)
	}
	return config.WithPortLike(port, *e.model, e.keys)
}

func (l *library) portEdit(keys map[string]string) (portEdit, error) {
	pace := paceKeys{keys["rate"], keys["schedule"], keys["trace"], keys["trace_file"]}
	if pace == (paceKeys{rate: pace.rate}) {
		return portEdit{keys: keys}, nil
	}
	ofPace := map[string]string{}
	others := maps.Clone(keys)
	for _, key := range []string{"rate", "schedule", "trace", "trace_file"} {
		text, given := keys[key]
		if given {
			ofPace[key] = text
			delete(others, key)
		}
	}
	if l.models[pace] == nil {
		model, err := control.DefaultConfig().WithPort("model", ofPace)
		if err != nil {
			return portEdit{}, err
		}
		if err := l.spend(profileCost(model.Settings().Ports[0])); err != nil {
			return portEdit{}, err
		}
		l.models[pace] = &model
	}
	return portEdit{l.models[pace], others}, nil
}

// profileCost is the memory of a schedule or trace: its text, and what the engine makes of it.
func profileCost(port control.PortSettings) int {
	const perScheduleByte, perTime = 4, 12
	cost := perScheduleByte*len(port.Schedule) + len(port.Trace)
	if trace, err := ratetrace.Parse(port.Trace); err == nil {
		for range trace.Counts() {
			cost += perTime
		}
	}
	return cost
}

// sizesFile is a table of sizes, as a workload reads it.
type sizesFile struct {
	name        string
	packet, cap int64
}

func (l *library) readSizes(file sizesFile) (flowsize.CDF, error) {
	if sizes, known := l.sizes[file]; known {
		return sizes, nil
	}
	text, err := document.ReadText(l.resolve(file.name))
	if err != nil {
		return nil, err
	}
	sizes, warnings, err := flowsize.Read(text, file.packet)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.name, err)
	}
	for _, warning := range warnings {
		l.warnings = append(l.warnings, file.name+": "+warning)
	}
	const perPoint = 16
	l.sizes[file] = sizes.Cap(file.cap)
	return l.sizes[file], l.spend(perPoint * cap(sizes))
}
