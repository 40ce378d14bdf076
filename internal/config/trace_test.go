package config

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

func withTraceFile(t *testing.T, text string) (Config, error) {
	path := filepath.Join(t.TempDir(), "up.trace")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Default().WithPort("a", map[string]string{"trace_file": path})
}

func TestATableIsNoTrace(t *testing.T) {
	for _, text := range []string{
		"1 4\n5 6\n8 12", "0\t12.5\r\n1\t3\r\n", "Time (s),Rate (Mbit/s)\n0,12\n1,24\n",
		"# t rate delay\n0 12 5\n1 24 5\n",
	} {
		_, err := withTraceFile(t, text)
		if err == nil || !strings.Contains(err.Error(), "looks like a table") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

// A full frame takes 1,538 bytes on the link, which is 12,304 bits.
func TestADoubtfulTraceGetsAWarning(t *testing.T) {
	for text, want := range map[string]string{
		"500000\n":           "one packet in 500s, a mean rate of 24bit",
		"100":                "one packet in 100ms, a mean rate of 123.04kbit",
		"1000\n2000\n4000\n": "3 packets in 4s, a mean rate of 9.228kbit",
		"1 4\n5 6\n8\n":      "several numbers on a line",
		"1\n":                "", // Mahimahi's own link of 12 Mbit/s
		"1\n1\n3\n8\n":       "",
		"1 1 3 8\n":          "",
	} {
		fromFile, err := withTraceFile(t, text)
		if err != nil {
			t.Fatal(err)
		}
		inline, err := Default().WithPort("a", map[string]string{"trace": text})
		if err != nil {
			t.Fatal(err)
		}
		for _, config := range []Config{fromFile, inline} {
			got := strings.Join(config.Warnings(), "\n")
			if !strings.Contains(got, want) || want == "" && got != "" {
				t.Errorf("%q warns %q, want %q", text, got, want)
			}
		}
	}
}

func TestALongTraceIsReadAndShownSoThatItReadsBack(t *testing.T) {
	var text strings.Builder
	for ms := 1; ms <= 150_000; ms++ {
		text.WriteString(strings.Repeat(strconv.Itoa(ms)+"\n", 10))
	}
	config, err := withTraceFile(t, text.String())
	if err != nil {
		t.Fatal(err)
	}
	shown, err := json.Marshal(config.Settings())
	if err != nil {
		t.Fatal(err)
	}
	again, err := Parse(shown)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []Config{config, again} {
		rate := c.Engine().Ports[0].Profile.MeanRate()
		if rate != 10_000*12_304 {
			t.Errorf("the mean rate is %d", rate)
		}
		link := c.Settings().Ports[0].Link()
		if !strings.HasPrefix(link, "a trace of 1500000 packets in 150000 ms,") {
			t.Errorf("it is described as %.100q", link)
		}
	}
}

// All that is ever allocated bounds the peak, whenever the collector runs.
func TestAnHourOf120MbitFitsInMemory(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	go func() {
		defer writer.Close()
		out := bufio.NewWriterSize(writer, 1<<16)
		var line []byte
		for ms := int64(1); ms <= 3_600_000; ms++ {
			line = append(strconv.AppendInt(line[:0], ms, 10), '\n')
			for range 10 {
				_, _ = out.Write(line) // the count shows if any is lost
			}
		}
		_ = out.Flush()
	}()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	config, err := Default().WithPort("a", map[string]string{"trace_file": fmt.Sprint("/dev/fd/", reader.Fd())})
	if err != nil {
		t.Fatal(err)
	}
	link := config.Settings().Ports[0].Link()
	runtime.ReadMemStats(&after)
	if !strings.HasPrefix(link, "a trace of 36000000 packets in 3600000 ms,") {
		t.Errorf("it is read as %.100q", link)
	}
	allocated := (after.TotalAlloc - before.TotalAlloc) >> 20
	if allocated > 256 {
		t.Errorf("reading it allocated %d MiB", allocated)
	}
}

func TestTraceFiles(t *testing.T) {
	for _, text := range []string{
		"1\n1\n3\n8\n",
		"\ufeff# a comment\r\n1\r\n 1 \r\n\r\n3\r\n8",
		"\xff\xfe1\x00\n\x001\x00\n\x003\x00\n\x008\x00", // UTF-16
	} {
		dir := t.TempDir() // the trace's name is relative to the configuration file
		files := map[string]string{"lab.yaml": "ports: [{name: a, trace_file: up.trace}]", "up.trace": text}
		for name, text := range files {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		config, err := Load(filepath.Join(dir, "lab.yaml"))
		if err != nil || config.Settings().Ports[0].Trace != "1 1 3 8" {
			t.Errorf("%q: %v", text, err)
		}
	}
}
