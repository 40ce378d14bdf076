package cli

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// help is what a command's --help says.
type help struct {
	path, commands         []string
	usage, examples, flags string
}

func readHelp(t *testing.T, path []string) help {
	text := succeed(t, slices.Concat(path, []string{"--help"})...)
	section := func(heading string) string {
		_, rest, _ := strings.Cut(text, "\n"+heading+":\n")
		body, _, _ := strings.Cut(rest, "\n\n")
		return body
	}
	h := help{path: path, usage: section("Usage"), examples: section("Examples"), flags: section("Flags")}
	for line := range strings.Lines(section("Available Commands")) {
		h.commands = append(h.commands, strings.Fields(line)[0])
	}
	return h
}

// findHelp returns the help of the command that words start with, and the other words.
func findHelp(t *testing.T, words []string) (h help, rest []string, err error) {
	h = readHelp(t, nil)
	for len(h.commands) > 0 && len(words) > 0 && !strings.HasPrefix(words[0], "-") {
		if !slices.Contains(h.commands, words[0]) {
			return h, nil, fmt.Errorf("unknown command %q for %s", words[0], h.name())
		}
		h = readHelp(t, slices.Concat(h.path, words[:1]))
		words = words[1:]
	}
	return h, words, nil
}

func (h help) name() string { return strings.Join(slices.Concat([]string{"weir"}, h.path), " ") }

// flagLine matches a flag in a help text. It captures the shorthand, the name and the type of the value.
var flagLine = regexp.MustCompile(`(?m)^ +(?:-(\w), )?--([\w-]+)( \S+)?  `)

// standIn returns a command that parses like the real one but does nothing. It takes every flag's value as text,
// and demands the number of arguments that the usage line shows.
func (h help) standIn() *cobra.Command {
	cmd := &cobra.Command{Use: strings.TrimSpace(h.usage)}
	for _, flag := range flagLine.FindAllStringSubmatch(h.flags, -1) {
		shorthand := flag[1]
		name := flag[2]
		takesValue := flag[3] != ""
		if takesValue {
			cmd.Flags().StringP(name, shorthand, "", "")
		} else {
			cmd.Flags().BoolP(name, shorthand, false, "")
		}
	}
	cmd.Flags().SetInterspersed(!strings.Contains(h.usage, "COMMAND"))

	arguments := regexp.MustCompile(` (--|\[flags\])|\n`).Split(strings.TrimPrefix(cmd.Use, h.name()), 2)[0]
	most := len(strings.Fields(arguments))
	least := most - strings.Count(arguments, " [")
	if strings.Contains(arguments, "...") {
		most = math.MaxInt
	}
	cmd.Args = between(least, most)
	return cmd
}
