package queues

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/notation"
)

// Spec is a discipline as a user asked for it: a kind, and the parameters that
// were given. The zero Spec is the default discipline, a bare fifo.
type Spec struct {
	kind     *Kind
	values   map[string]any
	warnings []string
}

// NewSpec starts a spec of the named kind, with no parameter given.
func NewSpec(kind string) (Spec, error) {
	k, err := findKind(kind)
	return Spec{kind: k}, err
}

// ParseSpec reads a discipline as tc spells it, such as "dctcp k 20 limit 400".
// It also takes a whole tc command, and ignores the part that names the interface and parent.
func ParseSpec(text string) (Spec, error) {
	text = strings.ReplaceAll(text, "\\\n", " ") // a shell's continued line
	text = tcCommand.ReplaceAllString(text, "")
	words := specWord.FindAllString(text, -1)
	if len(words) == 0 {
		return Spec{}, errors.New("needs a discipline, such as fifo")
	}
	spec, err := NewSpec(words[0])
	words = words[1:]
	for err == nil && len(words) > 0 {
		spec, words, err = spec.withNext(words)
	}
	return spec, err
}

var (
	// tcCommand matches what comes before the discipline in a tc command.
	tcCommand = regexp.MustCompile(`^\s*(sudo\s+)?(\S*tc\s+)?(qdisc\s+(add|replace|change)\s+)?` +
		`((root|(dev|parent|handle)\s+\S+)\s+)*`)
	// specWord matches a word, or an inner discipline in parentheses.
	specWord = regexp.MustCompile(`\([^()]*\)|\S+`)
)

// parseInner reads a discipline that is a parameter of another. It may not hold
// further disciplines, or a short text could ask for any amount of memory.
func parseInner(text string) (Spec, error) {
	text = strings.Trim(text, "() \t")
	spec, err := ParseSpec(text)
	if err == nil && spec.kind.nests() {
		err = fmt.Errorf("%s cannot go inside another discipline", spec.kind.Name)
	}
	return spec, err
}

// withNext sets the parameter that words start with, and returns the rest.
func (s Spec) withNext(words []string) (Spec, []string, error) {
	name, rest := words[0], words[1:]
	param, _ := s.kind.findParam(name)
	value := "true"
	if param != nil && param.Unit != Flag {
		if len(rest) == 0 {
			return s, nil, &ParamError{param.Name, errors.New("needs a value")}
		}
		value, rest = rest[0], rest[1:]
		if len(rest) > 0 && s.kind.isUnitOf(param, value, rest[0]) {
			value += rest[0]
			rest = rest[1:]
		}
	}
	s, err := s.With(name, value)
	return s, rest, err
}

// isUnitOf reports whether word is the unit of the number before it, as in "5 ms".
// The name of a parameter never is, so RED's min does not mean minutes.
func (k *Kind) isUnitOf(param *Param, number, word string) bool {
	if !notation.IsBare(number) || notation.Unit(number+word) != word {
		return false
	}
	named, _ := k.findParam(word)
	_, err := param.parse(number + word)
	return named == nil && err == nil
}

// With returns the spec with one more parameter given.
func (s Spec) With(name, text string) (Spec, error) {
	s = s.orDefault()
	param, clears := s.kind.findParam(name)
	if param == nil {
		return s, s.kind.unknownParam(name)
	}
	_, twice := s.values[param.Name]
	if twice {
		return s, &ParamError{param.Name, errors.New("is given twice")}
	}
	value, err := param.read(text)
	if err != nil {
		return s, err
	}
	if clears {
		value = !value.(bool)
	}
	// Copies of a Spec share their map and warnings, so neither is changed in place.
	values := map[string]any{param.Name: value}
	maps.Copy(values, s.values)
	s.values = values
	inner, _ := value.(Spec)
	for _, warning := range append([]string{param.spellingWarning(text, value)}, inner.warnings...) {
		if warning != "" {
			s.warnings = append(slices.Clip(s.warnings), param.Name+": "+warning)
		}
	}
	return s, nil
}

// Warnings lists what may not mean what the user intended.
func (s Spec) Warnings() []string { return s.warnings }

// String writes the spec as [ParseSpec] reads it.
func (s Spec) String() string {
	s = s.orDefault()
	return s.kind.spell(s.values)
}

func (s Spec) orDefault() Spec {
	if s.kind == nil {
		s.kind, _ = findKind("fifo")
	}
	return s
}

// spell writes the kind and its values as tc would. It leaves out a flag that is
// off, unless the flag declares a default.
func (k *Kind) spell(values map[string]any) string {
	words := []string{k.Name}
	for i := range k.Params {
		p := &k.Params[i]
		switch value := values[p.Name].(type) {
		case nil:
		case bool:
			if value {
				words = append(words, p.Name)
			} else if p.Default != "" || p.Auto != "" {
				words = append(words, p.offWord())
			}
		default:
			words = append(words, p.Name, p.format(value))
		}
	}
	return strings.Join(words, " ")
}
