package config

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPortsShareEqualTraces(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"up": "1\n1\n3\n8\n", "copy": "# the same\n1\n1\n3\n8\n",
		"lab.yaml": "ports: [{name: a, trace_file: up}, {name: b, trace_file: up}, {name: c, trace_file: copy}, " +
			"{name: d, trace: [1, 1, 3, 8]}, {name: other, trace: [1, 2, 3, 8]}]",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	config, err := Load(filepath.Join(dir, "lab.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	config, err = config.WithPort("e", map[string]string{"trace_file": filepath.Join(dir, "up")})
	if err != nil {
		t.Fatal(err)
	}
	ports := config.Engine().Ports
	for i, name := range config.PortNames() {
		shares := ports[i].Profile == ports[0].Profile
		if shares != (name != "other") {
			t.Errorf("port %s shares a's trace: %v", name, shares)
		}
	}
}

// Two hours with a time in each millisecond take 7.2 million × 12 bytes, and 9.6 MB as text: 92 MiB.
func TestTheTracesOfAllPortsHaveALimit(t *testing.T) {
	twoHours := func(perMillisecond int) map[string]string {
		const times = 7_200_000
		packed := base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{byte(2 * perMillisecond)}, times))
		text := fmt.Sprintf("%d packets in %d ms, packed: %s", perMillisecond*times, times, packed)
		return map[string]string{"trace": text}
	}
	config := Default()
	for _, step := range []struct {
		port           string
		perMillisecond int
	}{{"a", 1}, {"b", 2}, {"b", 3}, {"c", 1}} { // b's second replaces its first, and c shares a's
		var err error
		config, err = config.WithPort(step.port, twoHours(step.perMillisecond))
		if err != nil {
			t.Fatalf("%v: %v", step, err)
		}
	}
	_, err := config.WithPort("d", twoHours(4))
	if err == nil || !strings.Contains(err.Error(), "take 275 MiB, and the limit is 192 MiB") {
		t.Errorf("a third trace: %v", err)
	}
}

func TestEveryPortMayTakeALongTraceByAnAlias(t *testing.T) {
	text := "ports:\n- {name: p0, trace: &t '" + strings.Repeat("1000 ", 180_000) + "'}\n"
	for i := 1; i < MaxPorts; i++ {
		text += fmt.Sprintf("- {name: p%d, trace: *t}\n", i)
	}
	config, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	rate := config.Engine().Ports[MaxPorts-1].Profile.MeanRate()
	if rate != 180_000*12_304 {
		t.Errorf("the mean rate is %d", rate)
	}
}
