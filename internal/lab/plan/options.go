package plan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/weir-switch/weir/internal/text/document"
)

// Options changes an experiment as it is read.
type Options struct {
	// Quick selects the file's quick form.
	Quick bool
	// Vars replaces the values of some of its variables.
	Vars map[string]string
	// Seed replaces its seed, unless it is empty.
	Seed string
	// Metrics lists the metrics that a check may name, for each kind of subject. Package measure has the list.
	Metrics map[Kind][]string
}

// apply rewrites a file's top level, so that the tree alone describes the experiment that will run.
func (o Options) apply(root *document.Node) error {
	if err := root.Expect(document.Mapping); err != nil {
		return err
	}
	quick := root.Child("quick")
	root.Children = without(root.Children, quick)
	if o.Quick {
		if err := applyQuickForm(root, quick); err != nil {
			return err
		}
	}
	vars := root.Child("vars")
	for _, given := range document.FromMap(o.Vars).Children {
		if vars == nil || vars.Child(given.Key) == nil {
			return fmt.Errorf("has no variable %.40q under vars", given.Key)
		}
		replaceChildren(vars, given)
	}
	if o.Seed != "" || root.Child("seed") == nil {
		replaceChildren(root, scalar("seed", cmp.Or(o.Seed, "1")))
	}
	return nil
}

// applyQuickForm replaces each top-level key that the quick form gives. Of vars, it replaces only those that it names.
func applyQuickForm(root, quick *document.Node) error {
	if quick == nil {
		return errors.New("has no quick form: run it without --quick, or give it a quick key")
	}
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
	return nil
}

// replaceChildren puts each child in place of the mapping's child with the same key, or else at the end.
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

func scalar(key, text string) *document.Node {
	return &document.Node{Kind: document.Scalar, Key: key, Text: text}
}
