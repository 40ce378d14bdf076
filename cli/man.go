package cli

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/internal/linux/system"
)

// manCommand serves packaging/build. Cobra's own generator would link a Markdown parser into weir.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use: "man", Hidden: true, Short: "Print the manual page", Example: "  weir man | man -l -", Args: exactly(0),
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
	page.item(tokenVariable, "The token that the switch demands, and that commands send.")
	page.WriteString(".SH FILES\n")
	page.item("/etc/weir/weir.yaml", "The configuration of weir.service.")
	page.item("/etc/weir/environment", "Its environment, if the file exists.")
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
		if cmd.Name() == "completion" { // cobra's texts for each shell are mostly about other systems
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
		if strings.Contains(paragraph, "  ") { // it is in columns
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

var roffNames = map[rune]string{'-': `\-`, '\\': `\e`, '\'': `\(aq`, '`': `\(ga`, '^': `\(ha`, '~': `\(ti`}

// escapeRoff keeps text from being read as requests, and commands in it fit to be pasted.
func escapeRoff(text string) string {
	var escaped strings.Builder
	for i, c := range text {
		switch {
		case roffNames[c] != "":
			escaped.WriteString(roffNames[c])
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
