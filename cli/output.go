package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"log"

	"github.com/spf13/cobra"
)

// printResult writes a command's result as JSON if asJSON is set, and otherwise through printText.
func printResult(out io.Writer, asJSON bool, result any, printText func(io.Writer) error) error {
	if asJSON {
		return printJSON(out, result)
	}
	return printText(out)
}

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// newLogger returns the log of a running switch, on standard error.
func newLogger(cmd *cobra.Command) *log.Logger { return log.New(cmd.ErrOrStderr(), "", log.Ltime) }

func warnf(cmd *cobra.Command, format string, args ...any) {
	cmd.PrintErrln("weir: warning:", fmt.Sprintf(format, args...))
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		warnf(cmd, "%s", warning)
	}
}
