package cli

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	tables "github.com/yuin/goldmark/extension/ast"
	"github.com/yuin/goldmark/text"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

// manualPage is what the manual's tests need of a Markdown file.
type manualPage struct {
	path                  string
	links, anchors, spans []string
	blocks                []codeBlock
	tables                [][]tableRow // Each table's first row is its heading.
}

type codeBlock struct{ language, text string }

type tableRow []tableCell

type tableCell struct {
	text  string
	spans []string
}

// docsPaths returns every Markdown file under docs/, at any depth.
func docsPaths(t *testing.T) (paths []string) {
	err := filepath.WalkDir("../docs", func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) == ".md" {
			paths = append(paths, path)
		}
		return err
	})
	livetest.Must(t, err)
	return paths
}

func manualPages(t *testing.T) (pages []manualPage) {
	for _, path := range append(docsPaths(t), "../README.md") {
		pages = append(pages, readPage(t, path))
	}
	return pages
}

// notInAnchor is what GitHub leaves out of a heading's anchor.
var notInAnchor = regexp.MustCompile(`[^\pL\p{Nd}_ -]`)

func anchorOf(heading string) string {
	kept := notInAnchor.ReplaceAllString(strings.ToLower(heading), "")
	return strings.ReplaceAll(kept, " ", "-")
}

func readPage(t *testing.T, path string) manualPage {
	p := manualPage{path: path}
	source := []byte(readFile(t, path))
	root := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source))
	for _, n := range nodesUnder[ast.Node](root) {
		switch n := n.(type) {
		case *ast.Link:
			p.links = append(p.links, string(n.Destination))
		case *ast.Image:
			p.links = append(p.links, string(n.Destination))
		case *ast.Heading:
			p.anchors = append(p.anchors, anchorOf(plainText(n, source)))
		case *ast.CodeSpan:
			p.spans = append(p.spans, plainText(n, source))
		case *ast.FencedCodeBlock:
			p.blocks = append(p.blocks, codeBlock{string(n.Language(source)), string(n.Lines().Value(source))})
		case *tables.Table:
			p.tables = append(p.tables, readTable(n, source))
		}
	}
	return p
}

func readTable(table ast.Node, source []byte) (rows []tableRow) {
	for n := table.FirstChild(); n != nil; n = n.NextSibling() {
		var row tableRow
		for _, n := range nodesUnder[*tables.TableCell](n) {
			cell := tableCell{text: plainText(n, source)}
			for _, span := range nodesUnder[*ast.CodeSpan](n) {
				cell.spans = append(cell.spans, plainText(span, source))
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

func nodesUnder[T ast.Node](parent ast.Node) (nodes []T) {
	for n := parent.FirstChild(); n != nil; n = n.NextSibling() {
		if match, ok := n.(T); ok {
			nodes = append(nodes, match)
		}
		nodes = append(nodes, nodesUnder[T](n)...)
	}
	return nodes
}

func plainText(n ast.Node, source []byte) string {
	var plain []byte
	for _, piece := range nodesUnder[*ast.Text](n) {
		plain = append(plain, piece.Value(source)...)
	}
	return strings.ReplaceAll(string(plain), "\n", " ")
}

// linkedFiles returns the files of this repository that the page links to.
func (p manualPage) linkedFiles() (files []string) {
	for _, link := range p.links {
		file, _ := p.follow(link)
		if file != "" {
			files = append(files, file)
		}
	}
	return files
}

// follow returns the file and anchor that a link leads to, or no file for another site.
func (p manualPage) follow(link string) (file, anchor string) {
	file, anchor, _ = strings.Cut(link, "#")
	switch {
	case strings.Contains(file, ":"):
		return "", ""
	case file == "":
		return p.path, anchor
	default:
		return filepath.Join(filepath.Dir(p.path), file), anchor
	}
}
