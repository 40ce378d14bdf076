package cli

import (
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/lab/measure"
	"github.com/weir-switch/weir/internal/lab/plan"
	"github.com/weir-switch/weir/queues"
)

func TestManualCommandsAreReal(t *testing.T) {
	for _, page := range manualPages(t) {
		for _, block := range page.blocks {
			if block.language == "sh" {
				checkScript(t, page.path, block.text)
			}
		}
		for _, span := range page.spans {
			if mention, ok := strings.CutPrefix(strings.TrimPrefix(span, "sudo "), "weir "); ok {
				if err := checkMention(t, strings.Fields(mention)); err != nil {
					t.Errorf("%s: `%s`: %v", page.path, span, err)
				}
			}
		}
	}
}

func TestManualExampleInEveryHelp(t *testing.T) {
	checkExamples(t, nil)
}

// checkExamples checks the examples in the help of a command and of all its subcommands.
func checkExamples(t *testing.T, command []string) {
	h := readHelp(t, command)
	if !strings.Contains(h.examples, h.name()) {
		t.Errorf("%s has no example of itself", h.name())
	}
	checkScript(t, h.name()+" --help", h.examples)
	for _, subcommand := range h.commands {
		if subcommand != "help" { // Cobra adds this command, without an example.
			checkExamples(t, slices.Concat(command, []string{subcommand}))
		}
	}
}

func TestManualChecksCatchMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"weir shw | jq .":                           "unknown command",
		"sudo -E ./weir lab start":                  "unknown command",
		"go run ./cmd/weir show --wach":             "unknown flag",
		"cd x && weir check":                        "usage",
		"sudo WEIR_TOKEN=x weir run a --delay 5":    "has no unit",
		`weir set a --qdisc "codel k 20"`:           "unknown codel option",
		"weir set --buffer-policy fair":             "fair",
		"weir lab run dctcp --out x":                "unknown experiment",
		"weir lab up dctcp-queue --case reno":       "unknown case",
		"x=$(weir qdiscs cake)":                     "unknown discipline",
		"weir lab exec a weir send b --rtt quickly": "quickly",
	} {
		if err := errors.Join(scriptFaults(t, line)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", line, err, want)
		}
	}
}

func checkScript(t *testing.T, where, script string) {
	t.Helper()
	for _, err := range scriptFaults(t, script) {
		t.Errorf("%s: %v", where, err)
	}
}

func scriptFaults(t *testing.T, script string) (faults []error) {
	for _, words := range shellCommands(t, script) {
		if err := checkCommandLine(t, words); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", strings.Join(words, " "), err))
		}
	}
	return faults
}

// shellCommands returns the words of each command in a script, and runs none.
func shellCommands(t *testing.T, script string) (commands [][]string) {
	t.Helper()
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		t.Fatalf("%v in\n%s", err, script)
	}
	inert := &expand.Config{
		CmdSubst:  func(io.Writer, *syntax.CmdSubst) error { return nil },
		ProcSubst: func(*syntax.ProcSubst) (string, error) { return "/dev/fd/3", nil },
	}
	syntax.Walk(file, func(n syntax.Node) bool {
		if call, ok := n.(*syntax.CallExpr); ok {
			words := make([]string, len(call.Args))
			for i, word := range call.Args {
				words[i], err = expand.Literal(inert, word)
				if err != nil {
					t.Fatalf("%v in\n%s", err, script)
				}
			}
			commands = append(commands, words)
		}
		return true
	})
	return commands
}

// beforeProgram matches what may stand before a program's name.
var beforeProgram = regexp.MustCompile(`^(sudo |-\S+ |\w+=\S* |go run |(ip netns|docker) exec (-\S+ )*\S+ )*$`)

// checkCommandLine checks the flags and arguments of a weir command without running it. It ignores other programs.
func checkCommandLine(t *testing.T, words []string) error {
	at := slices.IndexFunc(words, func(word string) bool { return path.Base(word) == "weir" })
	if at < 0 || !beforeProgram.MatchString(strings.Join(append(words[:at:at], ""), " ")) {
		return nil
	}
	h, rest, err := findHelp(t, words[at+1:])
	if err != nil {
		return err
	}
	// With --help first, a command reads its flags and does not run.
	_, stderr, status := weir(t, slices.Concat(h.path, []string{"--help"}, rest)...)
	if status != 0 {
		return errors.New(stderr)
	}
	cmd := h.standIn()
	if err := cmd.ParseFlags(rest); err != nil || cmd.Flags().Changed("help") {
		return err
	}
	args := cmd.Flags().Args()
	if err := cmd.ValidateArgs(args); err != nil {
		return err
	}
	return errors.Join(checkKeyFlags(cmd), checkNames(t, h, cmd, args))
}

// checkKeyFlags validates the flags that set configuration keys, which the flag parser accepts as any text.
func checkKeyFlags(cmd *cobra.Command) error {
	given := func(flags keyFlags) map[string]string {
		return slices.DeleteFunc(slices.Clone(flags), func(f keyFlag) bool {
			return cmd.Flags().Lookup(f.flag) == nil || f.key == "trace_file"
		}).given(cmd)
	}
	_, top := control.DefaultConfig().With(given(slices.Concat(switchFlags, replayFlags)))
	_, buffer := control.DefaultConfig().WithBuffer(given(bufferFlags))
	_, port := control.DefaultConfig().WithPort("a", given(startFlags))
	return errors.Join(top, buffer, port)
}

// checkNames looks up the arguments that name a discipline, an experiment or a case.
func checkNames(t *testing.T, h help, cmd *cobra.Command, args []string) error {
	switch {
	case len(args) == 0:
	case h.name() == "weir qdiscs":
		_, err := queues.NewSpec(args[0])
		return err
	case h.name() == "weir lab exec":
		return checkCommandLine(t, args[1:])
	case strings.Contains(h.usage, "NAME|FILE"):
		name := args[0]
		if strings.HasPrefix(name, "examples/") {
			name = "../" + name
		} else if path.Ext(name) != "" {
			return nil // The reader supplies this file.
		}
		e, err := plan.Load(name, plan.Options{Quick: cmd.Flags().Changed("quick"), Metrics: measure.Names()})
		label := cmd.Flags().Lookup("case")
		if err == nil && label != nil {
			_, err = e.Case(label.Value.String())
		}
		return err
	}
	return nil
}

// checkMention checks a command in running text, which may lack arguments or have placeholders.
func checkMention(t *testing.T, words []string) error {
	placeholder := regexp.MustCompile(`^[A-Z]+$`)
	h, rest, err := findHelp(t, slices.DeleteFunc(words, placeholder.MatchString))
	if err != nil {
		return err
	}
	for _, word := range rest {
		name, isFlag := strings.CutPrefix(strings.Split(word, "=")[0], "--")
		if isFlag && h.standIn().Flags().Lookup(name) == nil {
			return fmt.Errorf("unknown flag %s", word)
		}
	}
	return nil
}
