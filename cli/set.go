package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/monitor"
	"github.com/weir-switch/weir/internal/text/ratetrace"
)

func setCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set [PORT]",
		Short: "Change a port or the buffer of a running switch",
		Long: `Change a port, or the shared buffer, of a running switch. The change is atomic,
and is in effect when the command returns. The command prints the new settings.`,
		Example: `  weir set eth2 --rate 10mbit --delay 20ms
  weir set eth2 --qdisc "dctcp k 20"
  weir set --buffer-size 1MiB --buffer-policy static`,
	}
	portFlags.addTo(cmd)
	bufferFlags.addTo(cmd)
	return withClient(cmd, func(api *control.Client, args []string) error {
		port := portFlags.given(cmd)
		buffer := bufferFlags.given(cmd)
		switch {
		case len(args) == 1 && len(port) > 0 && len(buffer) == 0:
			return setPort(cmd, api, args[0], port)
		case len(args) == 0 && len(port) == 0 && len(buffer) > 0:
			return setBuffer(cmd, api, buffer)
		default:
			return errors.New("give one port and what to change, as in `weir set eth2 --rate 10mbit`, " +
				`or only --buffer flags; a discipline of several words needs quotes`)
		}
	})
}

func setPort(cmd *cobra.Command, api *control.Client, name string, keys map[string]string) error {
	if err := inlineTrace(cmd, keys); err != nil {
		return err
	}
	settings, err := api.SetPort(cmd.Context(), name, keys)
	if err != nil {
		return err
	}
	printWarnings(cmd, settings.Warnings)
	// Only the statistics have the discipline as one line in tc's syntax.
	stats, err := api.Stats(cmd.Context())
	for _, port := range stats.Ports {
		if port.Name == settings.Name {
			cmd.Printf("%s: %s, qdisc %s\n", port.Name, settings.Link(), port.Qdisc)
		}
	}
	return err
}

func setBuffer(cmd *cobra.Command, api *control.Client, keys map[string]string) error {
	settings, err := api.SetBuffer(cmd.Context(), keys)
	if err != nil {
		return err
	}
	printWarnings(cmd, settings.Warnings)
	cmd.Println("buffer:", monitor.DescribeBuffer(settings))
	return nil
}

// inlineTrace replaces the path of a trace with its contents, because the switch never opens a file for an API request.
func inlineTrace(cmd *cobra.Command, keys map[string]string) error {
	path, given := keys["trace_file"]
	if !given {
		return nil
	}
	read := func() (*ratetrace.Trace, error) { return ratetrace.ReadFile(path) }
	trace, err := unlessInterrupted(cmd.Context(), read)
	if err != nil {
		return err
	}
	// The switch gets only the parsed trace, so a warning about the file's layout must come from here.
	if trace.Doubt != "" {
		warnf(cmd, "%s: %s", path, trace.Doubt)
	}
	delete(keys, "trace_file")
	keys["trace"] = trace.String()
	return nil
}
