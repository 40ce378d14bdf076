package queues

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"sync"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Kind declares a discipline. Its spelling in strings and JSON, the checks on
// its parameters and its documentation all derive from this.
type Kind struct {
	Name string `json:"kind"`
	// Help says in one line what it is for.
	Help   string  `json:"help"`
	Params []Param `json:"params"`
	// Rule describes the algorithm, Source says where it is published, and
	// Departures how it differs from Linux's qdisc. They are paragraphs of Markdown.
	Rule       string `json:"rule,omitempty"`
	Source     string `json:"source,omitempty"`
	Departures string `json:"departures,omitempty"`
	// Lacks lists the options that tc has for this kind and weir refuses.
	Lacks []string `json:"lacks,omitempty"`

	// Derive, if set, fills in the parameters that have an Auto default, and
	// checks those that depend on each other. It does not build the
	// discipline, so it also serves to check a configuration.
	Derive func(Settings) error `json:"-"`
	// New builds the discipline, outside the forwarding loop. It allocates all
	// the memory that the discipline will need.
	New func(*Env, Settings) Discipline `json:"-"`
}

// measuredAgainstLinux starts a table in [Kind.Departures]. The tests of
// internal/testing/oracle check each of its rows against Linux's stored results.
const measuredAgainstLinux = "\n" +
	"\n| [measured](../how-to/from-tc.md#measured-against-linux) | measure | Linux | weir |" +
	"\n|---|---|---|---|"

var registry struct {
	sync.RWMutex
	kinds map[string]*Kind
}

var validName = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// Register makes a discipline available everywhere in this program. Call it
// from an init function. It panics on a faulty declaration or a name in use.
func Register(kind Kind) {
	if err := kind.check(); err != nil {
		panic(fmt.Sprintf("queues: register %q: %v", kind.Name, err))
	}
	registry.Lock()
	defer registry.Unlock()
	if registry.kinds[kind.Name] != nil {
		panic(fmt.Sprintf("queues: register %q: the name is in use", kind.Name))
	}
	if registry.kinds == nil {
		registry.kinds = map[string]*Kind{}
	}
	registry.kinds[kind.Name] = &kind
}

// Kinds returns the registered disciplines in order of name.
func Kinds() []Kind {
	registry.RLock()
	defer registry.RUnlock()
	var kinds []Kind
	for _, name := range slices.Sorted(maps.Keys(registry.kinds)) {
		kinds = append(kinds, *registry.kinds[name])
	}
	return kinds
}

func findKind(name string) (*Kind, error) {
	registry.RLock()
	defer registry.RUnlock()
	normal := notation.NormalizeName(name)
	kind := registry.kinds[normal]
	if kind != nil {
		return kind, nil
	}
	if slices.Contains([]string{"netem", "tbf", "htb"}, normal) {
		return nil, fmt.Errorf("%s is no discipline here: rate, delay, jitter and loss are settings of the port, "+
			"as in --rate 10mbit --delay 5ms", normal)
	}
	return nil, notation.UnknownName("discipline", name, slices.Sorted(maps.Keys(registry.kinds)))
}

func (k *Kind) check() error {
	if !validName.MatchString(k.Name) || k.New == nil {
		return errors.New("a kind needs a lower-case name and a New function")
	}
	for i := range k.Params {
		p := &k.Params[i]
		found, _ := k.findParam(p.Name)
		if found != p || p.Name == "kind" || !validName.MatchString(p.Name) {
			return fmt.Errorf("parameter %q needs a lower-case name of its own", p.Name)
		}
		if err := p.check(); err != nil {
			return fmt.Errorf("parameter %s: %w", p.Name, err)
		}
	}
	return nil
}

// findParam returns the parameter that word names, or nil, and whether word is
// the one that clears a flag.
func (k *Kind) findParam(word string) (param *Param, clears bool) {
	word = notation.NormalizeName(word)
	for i := range k.Params {
		p := &k.Params[i]
		if p.Name == word || slices.Contains(p.Aliases, word) {
			return p, false
		}
		if p.Unit == Flag && p.offWord() == word {
			return p, true
		}
	}
	return nil, false
}

func (k *Kind) unknownParam(word string) error {
	if slices.Contains(k.Lacks, notation.NormalizeName(word)) {
		err := fmt.Errorf("is an option of tc's %s that weir lacks: see `weir qdiscs %[1]s`", k.Name)
		return &ParamError{word, err}
	}
	var names []string
	for _, p := range k.Params {
		names = append(names, p.Name)
	}
	return &ParamError{word, notation.UnknownName(k.Name+" option", word, names)}
}

// nests reports whether the kind holds other disciplines.
func (k *Kind) nests() bool {
	return slices.ContainsFunc(k.Params, func(p Param) bool { return p.Unit == Qdisc })
}
