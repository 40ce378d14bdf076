package cli

import (
	"cmp"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/config"
	"github.com/weir-switch/weir/internal/text/notation"
)

// tokenVariable holds the API's token. It is no flag, as every user can read those.
const tokenVariable = "WEIR_TOKEN"

// keyFlags are flags that each set a key of the configuration. They stay text
// until the configuration reads them, so they mean what they mean in a file.
type keyFlags []keyFlag

type keyFlag struct{ flag, key, help string }

var (
	seedFlag    = keyFlag{"seed", "seed", "`NUMBER` that random choices follow from (default 1)"}
	driverFlags = portKeyFlags(func(key config.PortKey) bool { return key.Fixed })
	portFlags   = portKeyFlags(func(key config.PortKey) bool { return !key.Fixed })

	bufferFlags = keyFlags{
		{"buffer-size", "size", "`SIZE` of the shared buffer, such as 4MiB"},
		{"buffer-policy", "policy", "`POLICY` for sharing it: dynamic, static or shared"},
		{"buffer-alpha", "alpha", "under dynamic, a port may hold `ALPHA` times the free bytes"},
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

// given returns the keys whose flags were used.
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

var anyTime = notation.TimeWithin(time.Microsecond, 24*time.Hour)

// parsedFlag is a flag whose value is read as a file's would be.
type parsedFlag func(string) error

func parsed[T any](target *T, parse func(string) (T, error)) parsedFlag {
	return func(text string) (err error) {
		*target, err = parse(text)
		return err
	}
}

func (f parsedFlag) Set(text string) error { return f(text) }

func (parsedFlag) String() string { return "" }

func (parsedFlag) Type() string { return "" }

// withClient makes cmd one that talks to a switch.
func withClient(cmd *cobra.Command, run func(api *control.Client, args []string) error) *cobra.Command {
	address := cmd.Flags().String("api", "", "`ADDRESS` of the switch (default $WEIR_API, or "+control.DefaultListen+")")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		api, err := control.NewClient(cmp.Or(*address, os.Getenv("WEIR_API"), control.DefaultListen), os.Getenv(tokenVariable))
		if err != nil {
			return err
		}
		return run(api, args)
	}
	return cmd
}
