package plan

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/text/document"
	"github.com/weir-switch/weir/internal/text/notation"
)

//go:embed builtin/*.yaml
var builtins embed.FS

// Builtins lists the experiments that come with weir.
func Builtins() (names []string) {
	files, _ := builtins.ReadDir("builtin") // An embedded folder can always be read.
	for _, file := range files {
		names = append(names, strings.TrimSuffix(file.Name(), ".yaml"))
	}
	return names
}

// Text returns the built-in experiment of that name, or else the file of that name.
func Text(name string) (string, error) {
	if slices.Contains(Builtins(), name) {
		text, err := builtins.ReadFile("builtin/" + name + ".yaml")
		return string(text), err
	}
	text, err := document.ReadText(name)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no such file, and %w", notation.UnknownName("experiment", name, Builtins()))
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
	baseName := strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))
	e.Name = cmp.Or(e.Name, baseName)
	return e, nil
}
