// Remake measures Linux's qdiscs in a QEMU guest, and stores the summaries that
// the oracle's test compares weir with. Run it from the root of the repository.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/weir-switch/weir/internal/job"
	"github.com/weir-switch/weir/internal/testing/guest"
	"github.com/weir-switch/weir/internal/testing/oracle"
)

const (
	recordPath = "internal/testing/oracle/testdata/linux.json"
	// inGuest is the name under which this program runs in the guest, where it does the measuring.
	inGuest = "measure-qdiscs"
	script  = `set -e
modprobe tun
sysctl -qw net.ipv6.conf.default.disable_ipv6=1
TC_LIB_DIR=/files ` + inGuest
)

func main() {
	kernel := flag.String("kernel", "newest", fmt.Sprint("the kernel to measure, one of ", guest.Kernels))
	guests := flag.Int("guests", min(runtime.NumCPU(), 4), "how many guests share the cases")
	part := flag.Int("part", 0, "within a guest, which of them it is")
	flag.Parse()
	var err error
	switch {
	case *guests < 1:
		err = errors.New("-guests must be 1 or more")
	case filepath.Base(os.Args[0]) == inGuest:
		err = measurePart(os.Stdout, *part, *guests)
	default:
		err = remake(*kernel, *guests)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "remake:", err)
		os.Exit(1)
	}
}

func remake(kernel string, guests int) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	file, err := job.CreateFile(recordPath)
	if err != nil {
		return err
	}
	defer file.Close()

	var results collector
	group, ctx := errgroup.WithContext(ctx)
	for part := range guests {
		reader, writer := io.Pipe()
		group.Go(func() error {
			defer writer.Close()
			return runGuest(ctx, kernel, fmt.Sprintf("%s -part %d -guests %d", script, part, guests), writer)
		})
		group.Go(func() error {
			defer reader.Close()
			return results.read(reader)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	text, err := results.record.Text()
	if err != nil {
		return err
	}
	if _, err := file.Write(text); err != nil {
		return err
	}
	return job.CommitFiles(file)
}

func runGuest(ctx context.Context, kernel, script string, output io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	result, err := guest.Run(ctx, guest.Options{
		Kernel: kernel, Script: script, ICount: true, Timeout: time.Hour, Output: output,
		// tc reads netem's normal distribution from a table.
		Files: map[string]string{inGuest: self, "normal.dist": "/usr/lib/x86_64-linux-gnu/tc/normal.dist"},
	})
	if err == nil && result.Status != 0 {
		return errors.New("the guest could not measure, for the reason above")
	}
	return err
}

// collector merges the records that the guests print.
type collector struct {
	mutex  sync.Mutex
	record oracle.Record
}

// read merges a guest's lines of JSON into the record, and prints its other lines.
func (c *collector) read(output io.Reader) error {
	lines := bufio.NewScanner(output)
	for lines.Scan() {
		if !json.Valid(lines.Bytes()) {
			fmt.Fprintln(os.Stderr, lines.Text())
		} else if err := c.merge(lines.Bytes()); err != nil {
			return err
		}
	}
	return lines.Err()
}

func (c *collector) merge(line []byte) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return json.Unmarshal(line, &c.record)
}
