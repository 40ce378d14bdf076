package cli

import (
	"cmp"
	_ "embed"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/weir-switch/weir/queues"
)

//go:embed qdiscs_intro.md
var qdiscsIntro string

// qdiscList has a line for each kind.
func qdiscList(kinds []queues.Kind) string {
	var text strings.Builder
	for _, k := range kinds {
		fmt.Fprintf(&text, "  %-16s %s\n", k.Name, k.Help)
	}
	return text.String()
}

// qdiscHelp explains one kind, for a terminal.
func qdiscHelp(k queues.Kind) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n\n", k.Name, k.Help)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, p := range k.Params {
		fmt.Fprintf(table, "  %s\t%s\n\t(%s; default %s)\n", p.Name, p.Help, takes(p), byDefault(p))
	}
	_ = table.Flush() // a Builder cannot fail
	for _, paragraph := range paragraphs(k) {
		fmt.Fprintf(&text, "\n%s\n", wrap(paragraph, 80))
	}
	return text.String()
}

// qdiscPage is the reference page, in Markdown.
func qdiscPage(kinds []queues.Kind) string {
	var text strings.Builder
	text.WriteString(qdiscsIntro + "\n| kind | what it is for |\n|---|---|\n")
	for _, k := range kinds {
		fmt.Fprintf(&text, "| [`%s`](#%[1]s) | %s |\n", k.Name, k.Help)
	}
	for _, k := range kinds {
		fmt.Fprintf(&text, "\n## %s\n\n", k.Name)
		for _, paragraph := range paragraphs(k) {
			text.WriteString(wrap(paragraph, 120) + "\n\n")
		}
		text.WriteString("| parameter | default | takes | |\n|---|---|---|---|\n")
		for _, p := range k.Params {
			fmt.Fprintf(&text, "| `%s` | %s | %s | %s |\n", p.Name, byDefault(p), takes(p), p.Help)
		}
	}
	return text.String()
}

func paragraphs(k queues.Kind) (all []string) {
	for _, p := range [][2]string{
		{"", k.Rule}, {"Source: ", k.Source}, {"Against Linux: ", k.Departures}, {"Refused options of tc: ", strings.Join(k.Lacks, ", ")},
	} {
		if p[1] != "" {
			all = append(all, strings.Split(p[0]+p[1], "\n\n")...)
		}
	}
	return all
}

func byDefault(p queues.Param) string { return cmp.Or(p.Default, p.Auto, "off") }

func takes(p queues.Param) string {
	switch p.Unit {
	case queues.Packets, queues.Bytes:
		return "an amount, bare in " + string(p.Unit)
	case queues.Sojourn:
		return "a time, or an amount such as 5p"
	case queues.Seconds:
		return p.Range() + ", bare in seconds"
	default:
		return p.Range()
	}
}

// wrap breaks a paragraph into lines, unless it is a table.
func wrap(paragraph string, width int) string {
	if strings.HasPrefix(paragraph, "|") {
		return paragraph
	}
	var text strings.Builder
	column := 0
	for word := range strings.FieldsSeq(paragraph) {
		if column > 0 && column+len(word) >= width {
			text.WriteByte('\n')
			column = 0
		} else if column > 0 {
			text.WriteByte(' ')
		}
		text.WriteString(word)
		column += len(word) + 1
	}
	return text.String()
}
