package project

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add what is newly exported to testdata/exported.txt")

// exported has a line for each thing that a program can depend on.
func exported(t *testing.T) (lines []string) {
	archives := list(t, "{{.Export}}", "-export", "-deps")
	load := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(archives[strings.TrimPrefix(path, module)][0])
	})
	for _, name := range slices.Sorted(maps.Keys(list(t, ""))) {
		if !isPublic(name) {
			continue
		}
		p, err := load.Import(module + name)
		if err != nil {
			t.Fatal(err)
		}
		publicNames := aliasNames(p)
		for _, id := range p.Scope().Names() {
			object := p.Scope().Lookup(id)
			if object.Exported() {
				for _, line := range describe(name+"."+id, object) {
					lines = append(lines, publicNames.Replace(line))
				}
			}
		}
	}
	return lines
}

// aliasNames replaces the name of an internal type with the alias under which a package exports it.
func aliasNames(p *types.Package) *strings.Replacer {
	var pairs []string
	for _, id := range p.Scope().Names() {
		object, isType := p.Scope().Lookup(id).(*types.TypeName)
		if !isType || !object.IsAlias() || !object.Exported() {
			continue
		}
		target, isNamed := types.Unalias(object.Type()).(*types.Named)
		if isNamed && strings.HasPrefix(target.Obj().Pkg().Path(), module+"internal/") {
			pairs = append(pairs, spell(target), p.Name()+"."+id)
		}
	}
	return strings.NewReplacer(pairs...)
}

// spell leaves out the names of parameters, which a program cannot depend on.
func spell(t types.Type) string {
	f, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, (*types.Package).Name)
	}
	tuple := func(vars *types.Tuple) string {
		var all []string
		for v := range vars.Variables() {
			all = append(all, spell(v.Type()))
		}
		return "(" + strings.Join(all, ", ") + ")"
	}
	return "func" + tuple(f.Params()) + map[bool]string{true: "..."}[f.Variadic()] + " " + tuple(f.Results())
}

func describe(name string, object types.Object) (lines []string) {
	if constant, ok := object.(*types.Const); ok {
		return []string{fmt.Sprint(name, " ", spell(object.Type()), " = ", constant.Val())}
	}
	if _, ok := object.(*types.TypeName); !ok {
		return []string{name + " " + spell(object.Type())}
	}
	switch shape := object.Type().Underlying().(type) {
	case *types.Struct:
		lines = append(lines, name+" struct")
		for i := range shape.NumFields() {
			field := shape.Field(i)
			if field.Exported() {
				key, _, _ := strings.Cut(reflect.StructTag(shape.Tag(i)).Get("json"), ",")
				line := fmt.Sprint(name, ".", field.Name(), " ", spell(field.Type()), " ", key)
				lines = append(lines, strings.TrimSpace(line))
			}
		}
	case *types.Interface: // on one line, as another method would break those who implement it
		var methods []string
		for m := range shape.Methods() {
			if m.Exported() {
				methods = append(methods, m.Name()+" "+spell(m.Type()))
			}
		}
		lines = append(lines, name+" interface "+strings.Join(methods, "; "))
	default:
		lines = append(lines, name+" "+spell(shape))
	}
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, name+"."+method.Obj().Name()+" "+spell(method.Type()))
		}
	}
	return lines
}

// What is exported is kept for good. So nothing may go, and nothing may come by accident.
func TestWhatIsExportedIsWhatIsPromised(t *testing.T) {
	const path = "testdata/exported.txt"
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	now := exported(t)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
	for _, line := range promised {
		if !slices.Contains(now, line) {
			t.Errorf("gone or changed, which breaks programs: %s", line)
		}
	}
	for _, line := range now {
		if !slices.Contains(promised, line) && !*update {
			t.Errorf("new: %s\nIf users need it, promise it with go test ./internal/testing/project -update", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(path, []byte(strings.Join(now, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}
