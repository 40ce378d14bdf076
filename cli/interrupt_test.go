package cli

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

// The file is a pipe that stays open and silent, so only the signal can end the command.
func TestCtrlCEndsACommandThatIsReading(t *testing.T) {
	for _, command := range []string{
		"replay PIPE --out DIR/out --rate 8mbit",
		"replay DIR/in --out DIR/out --trace PIPE",
		"set a --trace PIPE --api unix:DIR/api",
		"lab print PIPE",
		"check PIPE",
		"run --config PIPE",
	} {
		t.Run(strings.Fields(command)[0], func(t *testing.T) {
			dir := t.TempDir()
			pipe := filepath.Join(dir, "pipe")
			livetest.Must(t, syscall.Mkfifo(pipe, 0o600))
			p := newProcess(t, strings.Fields(strings.NewReplacer("PIPE", pipe, "DIR", dir).Replace(command))...)
			livetest.Must(t, p.Start())
			writer, err := os.OpenFile(pipe, os.O_WRONLY, 0) // which returns once the command has opened it
			livetest.Must(t, err)
			defer writer.Close()
			livetest.Must(t, p.Process.Signal(os.Interrupt))
			p.await("interrupted")
		})
	}
}
