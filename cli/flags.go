package cli

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/notation"
)

// tokenVariable names the environment variable with the API's token.
// The token has no flag, because every user of a machine can read a command line.
const tokenVariable = "WEIR_TOKEN"

// keyFlags are flags that each set a key of the configuration. Their values go to the
// configuration's own parser as text, so a flag means exactly what its key means in a file.
type keyFlags []keyFlag

type keyFlag struct{ flag, key, help string }

var (
	seedFlag    = keyFlag{"seed", "seed", "the `NUMBER` that seeds all random choices (default 1)"}
	driverFlags = portKeyFlags(func(key config.PortKey) bool { return key.Fixed })
	portFlags   = portKeyFlags(func(key config.PortKey) bool { return !key.Fixed })

	bufferFlags = keyFlags{
		{"buffer-size", "size", "`SIZE` of the shared buffer, such as 4MiB"},
		{"buffer-policy", "policy", "`POLICY` for sharing the buffer: dynamic, static or shared"},
		{"buffer-alpha", "alpha", "under the dynamic policy, a port may hold `ALPHA` times the free bytes"},
	}
)

// portKeyFlags returns the flags of the chosen keys of a port.
func portKeyFlags(chosen func(config.PortKey) bool) keyFlags {
	var flags keyFlags
	for _, key := range config.PortKeys {
		if key.Flag != "" && chosen(key) {
			flags = append(flags, keyFlag{key.Flag, key.Name, key.Usage})
		}
	}
	return flags
}

func (flags keyFlags) addTo(cmd *cobra.Command) {
	for _, f := range flags {
		if config.IsBooleanPortKey(f.key) || f.key == "allow_capture" {
			cmd.Flags().Bool(f.flag, false, f.help)
		} else {
			cmd.Flags().String(f.flag, "", f.help)
		}
	}
}

// given returns the keys and values of the flags that are on the command line.
func (flags keyFlags) given(cmd *cobra.Command) map[string]string {
	values := map[string]string{}
	for _, f := range flags {
		flag := cmd.Flags().Lookup(f.flag)
		if flag.Changed {
			values[f.key] = flag.Value.String()
		}
	}
	return values
}

// parseTime parses the flags that take a time and are not keys of the configuration.
var parseTime = notation.TimeWithin(time.Microsecond, 24*time.Hour)

// parsedFlag is a flag whose value goes through a parser, such as one that understands units.
type parsedFlag func(string) error

// parsed returns a flag that stores its parsed value in target.
func parsed[T any](target *T, parse func(string) (T, error)) parsedFlag {
	return func(text string) (err error) {
		*target, err = parse(text)
		return err
	}
}

func (f parsedFlag) Set(text string) error { return f(text) }

func (parsedFlag) String() string { return "" }

func (parsedFlag) Type() string { return "" }

// exactly accepts n arguments. With any other number, the error shows the command's usage line.
func exactly(n int) cobra.PositionalArgs { return between(n, n) }

func between(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// withClient gives cmd the --api flag, and has it call run with a client of that switch.
func withClient(cmd *cobra.Command, run func(api *control.Client, args []string) error) *cobra.Command {
	const help = "`ADDRESS` of the switch (default $WEIR_API, or " + control.DefaultListen + ")"
	given := cmd.Flags().String("api", "", help)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		address := cmp.Or(*given, os.Getenv("WEIR_API"), control.DefaultListen)
		api, err := control.NewClient(address, os.Getenv(tokenVariable))
		if err != nil {
			return err
		}
		return run(api, args)
	}
	return cmd
}
