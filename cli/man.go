package cli

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/linux/system"
)

// manCommand prints the manual page, for packaging/build. Cobra has its own generator,
// but that would link a Markdown parser into weir.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man",
		Short:   "Print the manual page",
		Example: "  weir man | man -l -",
		Args:    exactly(0),
		Hidden:  true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manPage(cmd.Root(), system.ThisBuild()))
			return err
		},
	}
}

func manPage(root *cobra.Command, build system.Build) string {
	var page roff
	date := build.Committed
	if date.IsZero() {
		date = time.Now()
	}
	fmt.Fprintf(&page, ".TH WEIR 1 %s weir\n.nr HY 0\n.nh\n.ad l\n", date.Format(time.DateOnly))
	fmt.Fprintf(&page, ".SH NAME\nweir \\- %s\n", escapeRoff(root.Short))
	page.WriteString(".SH SYNOPSIS\n.B weir\n.I COMMAND\n[flags]\n.SH DESCRIPTION\n")
	page.describe(root)
	page.WriteString(".SH COMMANDS\n")
	page.commandsUnder(root)
	page.WriteString(".SH ENVIRONMENT\n")
	page.item("WEIR_API", "The address of the switch that commands talk to, unless --api is given.")
	page.item(tokenVariable, "The token that the switch requires, and that commands send.")
	page.WriteString(".SH FILES\n")
	page.item("/etc/weir/weir.yaml", "The configuration of weir.service.")
	page.item("/etc/weir/environment", "The environment of weir.service, if the file exists.")
	page.item("/usr/share/doc/weir/README.md", "The start of the full manual.")
	return page.String()
}

// roff is a page in man(7)'s macros.
type roff struct{ strings.Builder }

func (r *roff) commandsUnder(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		fmt.Fprintf(r, ".SS\n%s\n", escapeRoff(cmd.UseLine()))
		// Cobra's help for each shell is mostly about other operating systems, so it is left out.
		if cmd.Name() == "completion" {
			r.paragraphs(cmd.Short + ": bash, zsh or fish.")
			r.example(cmd)
			continue
		}
		r.describe(cmd)
		r.commandsUnder(cmd)
	}
}

func (r *roff) describe(cmd *cobra.Command) {
	if cmd.Long != "" {
		r.paragraphs(cmd.Long)
	} else {
		r.paragraphs(cmd.Short + ".")
	}
	for line := range strings.Lines(cmd.LocalFlags().FlagUsages()) {
		flag, help, _ := strings.Cut(strings.TrimSpace(line), "  ")
		r.item(flag, strings.TrimSpace(help))
	}
	r.example(cmd)
}

func (r *roff) example(cmd *cobra.Command) {
	r.paragraphs("For example:")
	r.verbatim(cmd.Example)
}

func (r *roff) paragraphs(text string) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		if strings.Contains(paragraph, "  ") { // The text is laid out in columns.
			r.verbatim(paragraph)
		} else {
			fmt.Fprintf(r, ".PP\n%s\n", escapeRoff(paragraph))
		}
	}
}

func (r *roff) item(name, text string) {
	fmt.Fprintf(r, ".TP\n\\fB%s\\fR\n%s\n", escapeRoff(name), escapeRoff(text))
}

func (r *roff) verbatim(text string) { fmt.Fprintf(r, ".PP\n.EX\n%s\n.EE\n", escapeRoff(text)) }

var roffEscapes = map[rune]string{'-': `\-`, '\\': `\e`, '\'': `\(aq`, '`': `\(ga`, '^': `\(ha`, '~': `\(ti`}

// escapeRoff keeps roff from reading text as requests, and from replacing
// hyphens and quotes with typographic ones that a shell would not accept.
func escapeRoff(text string) string {
	var escaped strings.Builder
	for i, c := range text {
		switch {
		case roffEscapes[c] != "":
			escaped.WriteString(roffEscapes[c])
		case c > '~':
			fmt.Fprintf(&escaped, `\[u%04X]`, c)
		case c == '.' && (i == 0 || text[i-1] == '\n'):
			escaped.WriteString(`\&.`)
		default:
			escaped.WriteRune(c)
		}
	}
	return escaped.String()
}
