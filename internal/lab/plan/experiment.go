// Package plan reads experiment files: a network, its traffic, the cases
// to sweep over, and checks on the results.
package plan

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

//go:embed builtin/*.yaml
var builtins embed.FS

// Experiment is a valid experiment file.
type Experiment struct {
	Name, Title, About, Source string
	Seed                       int64
	Repeat, Parallel           int
	// Scale is the factor by which the source's rates were divided and its times multiplied.
	Scale  float64
	Quick  bool
	Cases  []Case
	Checks []Check
	// Effective is the file with the options applied, to repeat the run from.
	Effective []byte

	fileWarnings []string
}

// Options changes an experiment as it is read.
type Options struct {
	Quick bool
	// Vars overrides some of its variables.
	Vars map[string]string
	Seed string
}

// Builtins lists the experiments that come with weir.
func Builtins() (names []string) {
	files, _ := builtins.ReadDir("builtin") // it is embedded
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".yaml"))
	}
	return names
}

// Text returns the built-in experiment of that name, or else that file.
func Text(name string) (string, error) {
	if slices.Contains(Builtins(), name) {
		text, err := builtins.ReadFile("builtin/" + name + ".yaml")
		return string(text), err
	}
	text, err := document.ReadText(name)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("no such file, and %w", notation.UnknownName("experiment", name, Builtins()))
	}
	return text, err
}

// Load reads a built-in experiment or a file.
func Load(name string, options Options) (*Experiment, error) {
	text, err := Text(name)
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Dir(name))
	if err != nil {
		return nil, err
	}
	e, err := Parse([]byte(text), dir, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	e.Name = cmp.Or(e.Name, strings.TrimSuffix(filepath.Base(name), filepath.Ext(name)))
	return e, nil
}

// Parse reads an experiment that lies in dir.
func Parse(text []byte, dir string, options Options) (*Experiment, error) {
	root, err := document.Parse(text)
	if err != nil {
		return nil, err
	}
	if err := (&expansion{budget: new(budget)}).count(root); err != nil {
		return nil, err
	}
	if err := applyOptions(root, options); err != nil {
		return nil, err
	}
	e := &Experiment{Seed: 1, Repeat: 1, Parallel: 1, Scale: 1, Quick: options.Quick}
	vars := scope{}
	points := []point{{}}
	shared := newLibrary(dir)
	later := func(string, *document.Node) error { return nil }
	fields := document.Fields{
		"name": document.Value(&e.Name, anyText), "title": document.Value(&e.Title, anyText),
		"about": document.Value(&e.About, anyText), "source": document.Value(&e.Source, anyText),
		"seed":      document.Value(&e.Seed, notation.Whole[int64](0, 1<<40)),
		"repeat":    document.Value(&e.Repeat, notation.Whole[int](1, 1000)),
		"parallel":  document.Value(&e.Parallel, notation.Whole[int](1, 64)),
		"scale":     document.Value(&e.Scale, notation.Within[float64](notation.ParseNumber, notation.FormatNumber, 1e-6, 1e6)),
		"directory": document.Value(&shared.dir, func(text string) (string, error) { return shared.resolve(text), nil }),
		"vars":      vars.read,
		"sweep":     func(path string, n *document.Node) (err error) { points, err = readSweep(path, n); return err },
		"checks":    later,
	}
	for _, key := range caseKeys {
		fields[key] = later
	}
	if err := fields.Read("", root); err != nil {
		return nil, err
	}
	for _, p := range points {
		c, err := readCase(root, variables{vars}.with(p.vars...), shared)
		c.Label = cmp.Or(p.label, "run")
		if err != nil && len(points) > 1 {
			err = fmt.Errorf("%w (in the case %s)", err, c.Label)
		}
		if err != nil {
			return nil, err
		}
		e.Cases = append(e.Cases, c)
	}
	checks := root.Child("checks")
	if checks != nil {
		if err := e.readChecks(checks, variables{vars}, &shared.budget); err != nil {
			return nil, err
		}
	}
	if shared.usedDir { // so that the run can be repeated from where its results are
		replaceChildren(root, &document.Node{Kind: document.Scalar, Key: "directory", Text: shared.dir})
	}
	e.fileWarnings = shared.warnings
	e.Effective, err = root.YAML()
	return e, err
}

// Length is how long its traffic runs in all.
func (e *Experiment) Length() (total time.Duration) {
	runs := e.Repeat * len(e.Cases)
	for first := 0; first < runs; first += e.Parallel {
		var longest time.Duration
		for run := first; run < min(first+e.Parallel, runs); run++ {
			longest = max(longest, e.Cases[run%len(e.Cases)].Duration)
		}
		total += longest
	}
	return total
}

// Case returns the case with a label, or the first for "".
func (e *Experiment) Case(label string) (Case, error) {
	var labels []string
	for _, c := range e.Cases {
		if label == "" || c.Label == label {
			return c, nil
		}
		labels = append(labels, c.Label)
	}
	return Case{}, notation.UnknownName("case", label, labels)
}

// Warnings lists those of its files and of its switches' configurations.
func (e *Experiment) Warnings() []string {
	all := map[string]bool{}
	for _, warning := range e.fileWarnings {
		all[warning] = true
	}
	for _, c := range e.Cases {
		for _, s := range c.Switches {
			for _, warning := range s.Config.Warnings() {
				all[warning] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(all))
}

func anyText(text string) (string, error) { return text, nil }

// applyOptions rewrites a file's top level. What quick gives replaces the same
// keys there, except that its vars replace only those that it names.
func applyOptions(root *document.Node, options Options) error {
	if err := root.Expect(document.Mapping); err != nil {
		return err
	}
	quick := root.Child("quick")
	root.Children = slices.DeleteFunc(root.Children, func(n *document.Node) bool { return n == quick })
	if options.Quick && quick == nil {
		return errors.New("has no quick form: run it without --quick, or give it a quick key")
	}
	if options.Quick {
		if err := quick.Expect(document.Mapping); err != nil {
			return document.At("quick", quick, err)
		}
		for _, change := range quick.Children {
			vars := root.Child("vars")
			if vars != nil && change == quick.Child("vars") {
				replaceChildren(vars, change.Children...)
			} else {
				replaceChildren(root, change)
			}
		}
	}
	for _, given := range document.FromMap(options.Vars).Children {
		vars := root.Child("vars")
		if vars == nil || vars.Child(given.Key) == nil {
			return fmt.Errorf("has no variable %.40q under vars", given.Key)
		}
		replaceChildren(vars, given)
	}
	if options.Seed != "" || root.Child("seed") == nil {
		replaceChildren(root, &document.Node{Kind: document.Scalar, Key: "seed", Text: cmp.Or(options.Seed, "1")})
	}
	return nil
}

func replaceChildren(mapping *document.Node, children ...*document.Node) {
	for _, child := range children {
		i := slices.Index(mapping.Children, mapping.Child(child.Key))
		if i >= 0 {
			mapping.Children[i] = child
		} else {
			mapping.Children = append(mapping.Children, child)
		}
	}
}
