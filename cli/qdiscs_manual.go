package cli

import (
	"cmp"
	_ "embed"
	"fmt"
	"slices"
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
		fmt.Fprintf(table, "  %s\t%s\n\t(%s; default %s)\n", p.Name, p.Help, allowedValues(p), defaultValue(p))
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
		text.WriteString(paramTable(k, kinds))
	}
	return text.String()
}

// variantOf gives, for a kind, another kind that has nearly the same parameters.
var variantOf = map[string]string{
	"bfifo": "fifo", "pfifo": "fifo", "pfifo_head_drop": "fifo", "choke": "red", "fq_codel": "codel",
}

// paramTable lists the parameters of k. If k is a variant of another kind on the
// page, it lists only those that differ.
func paramTable(k queues.Kind, page []queues.Kind) string {
	const header = "| parameter | default | meaning |\n|---|---|---|\n"
	rows := paramRows(k.Params)
	i := slices.IndexFunc(page, func(other queues.Kind) bool { return other.Name == variantOf[k.Name] })
	if i < 0 {
		return header + strings.Join(rows, "")
	}
	shared := paramRows(page[i].Params)
	rows = slices.DeleteFunc(rows, func(row string) bool { return slices.Contains(shared, row) })
	reference := fmt.Sprintf("Parameters are as in [`%s`](#%[1]s)", page[i].Name)
	if len(rows) == 0 {
		return reference + ".\n"
	}
	return reference + ", except:\n\n" + header + strings.Join(rows, "")
}

// paramRows returns the rows of a table. A numbered series of like parameters,
// such as the bands of prio, takes one row.
func paramRows(params []queues.Param) (rows []string) {
	stem := func(p queues.Param) string { return strings.TrimRight(p.Name, "0123456789") }
	for len(params) > 0 {
		cells := paramCells(params[0])
		n := 1
		for n < len(params) && stem(params[n]) == stem(params[0]) && paramCells(params[n]) == cells {
			n++
		}
		name := "`" + params[0].Name + "`"
		if n > 1 {
			name += " to `" + params[n-1].Name + "`"
		}
		rows = append(rows, fmt.Sprintf("| %s | %s |\n", name, cells))
		params = params[n:]
	}
	return rows
}

// paramCells gives the default and the meaning of p. It adds the unit of a bare
// number, the choices, or an irregular word for turning a flag off.
func paramCells(p queues.Param) string {
	meaning := p.Help
	switch {
	case p.Unit == queues.Packets, p.Unit == queues.Bytes, p.Unit == queues.Seconds:
		meaning += " (" + string(p.Unit) + ")"
	case p.Unit == queues.Choice:
		meaning += ": `" + strings.Join(p.Choices, "`, `") + "`"
	case p.Off != "":
		meaning += " (opposite: `" + p.Off + "`)"
	}
	return defaultValue(p) + " | " + meaning
}

// paragraphs returns the prose of a kind's declaration.
func paragraphs(k queues.Kind) (all []string) {
	add := func(label, text string) {
		if text != "" {
			all = append(all, strings.Split(label+text, "\n\n")...)
		}
	}
	add("", k.Rule)
	add("Source: ", k.Source)
	add("Compared with Linux: ", k.Departures)
	add("Unsupported tc options: ", strings.Join(k.Lacks, ", "))
	return all
}

func defaultValue(p queues.Param) string { return cmp.Or(p.Default, p.Auto, "off") }

func allowedValues(p queues.Param) string {
	switch p.Unit {
	case queues.Packets, queues.Bytes:
		return string(p.Unit) + ", or with a unit as in 20p, 30KB or 500us"
	case queues.Sojourn:
		return "a time, or a backlog such as 5p"
	case queues.Seconds:
		return p.Range() + "; a bare number is seconds"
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
