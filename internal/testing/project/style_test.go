package project

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const root = "../../.."

// inspectSource calls visit with every node of the module's Go files, and
// reports each complaint that visit returns at the node's position.
func inspectSource(t *testing.T, visit func(ast.Node) (complaint string)) {
	files := token.NewFileSet()
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		if filepath.Ext(path) != ".go" {
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			complaint := visit(node)
			if complaint != "" {
				position := files.Position(node.Pos()).String()
				t.Errorf("%s: %s", strings.TrimPrefix(position, root+"/"), complaint)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func nameOf(expression ast.Expr) string {
	if identifier, ok := expression.(*ast.Ident); ok {
		return identifier.Name
	}
	return ""
}

// isUsualHeader tells whether a statement is one that Go's readers expect before
// the condition of an if: a call that yields an error, or the comma-ok form.
func isUsualHeader(statement ast.Stmt) bool {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok || len(assignment.Rhs) != 1 {
		return false
	}
	results := assignment.Lhs
	others := results[:len(results)-1]
	last := nameOf(results[len(results)-1])
	isError := last == "err" || last == "errno" || strings.HasSuffix(last, "Err")
	if assignment.Tok == token.DEFINE {
		return isError || len(others) > 0 && (last == "ok" || last == "found")
	}
	// Any other result would be stored in a variable that outlives the if.
	storesMore := slices.ContainsFunc(others, func(e ast.Expr) bool { return nameOf(e) != "_" })
	return isError && !storesMore
}

func TestNoAssignmentHidesInAHeader(t *testing.T) {
	inspectSource(t, func(node ast.Node) string {
		var header ast.Stmt
		switch statement := node.(type) {
		case *ast.IfStmt:
			header = statement.Init
		case *ast.SwitchStmt:
			header = statement.Init
		}
		if header == nil || isUsualHeader(header) {
			return ""
		}
		return "put this header's statement on a line of its own"
	})
}

func hasCall(expression ast.Expr) bool {
	for node := range ast.Preorder(expression) {
		if _, ok := node.(*ast.CallExpr); ok {
			return true
		}
	}
	return false
}

// A swap or a pair of plain values reads as one thing. More values, or calls, do not.
func TestOneAssignmentDoesOneThing(t *testing.T) {
	inspectSource(t, func(node ast.Node) string {
		assignment, ok := node.(*ast.AssignStmt)
		if !ok || len(assignment.Rhs) == 1 {
			return ""
		}
		if len(assignment.Rhs) == 2 && !slices.ContainsFunc(assignment.Rhs, hasCall) {
			return ""
		}
		return "make these assignments one at a time"
	})
}
