package control

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// contains reports whether got has all that want has, and maybe more keys.
func contains(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		got, _ := got.(map[string]any)
		for key, value := range want {
			if !contains(got[key], value) {
				return false
			}
		}
		return true
	case []any:
		got, _ := got.([]any)
		for i, value := range want {
			if len(got) != len(want) || !contains(got[i], value) {
				return false
			}
		}
		return true
	default:
		return got == want
	}
}

func wantJSON(t *testing.T, got []byte, want string) {
	t.Helper()
	var g, w any
	if err := json.Unmarshal([]byte(want), &w); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(got, &g); err != nil || !contains(g, w) {
		t.Errorf("got %s\nwant at least %s", got, want)
	}
}

func effective(t testing.TB, data []byte) []byte {
	t.Helper()
	config, err := ParseConfig(data)
	if err != nil {
		t.Fatalf("%v in\n%s", err, data)
	}
	out, err := json.Marshal(config.Settings())
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func sampleFile(t testing.TB) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/config.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestSampleFile(t *testing.T) {
	wantJSON(t, effective(t, sampleFile(t)), `{
		"listen": "127.0.0.1:7474", "frames": 60000, "seed": 7, "core": 0, "spin": false, "ageing": "60s",
		"buffer": {"size": "2MiB", "policy": "static", "alpha": 0.5},
		"ports": [
			{"name": "eth1", "driver": "auto", "xdp_mode": "auto", "rate": "0bit", "overhead": 24, "delay": "0s", "loss": "0%",
			 "qdisc": {"kind": "fifo", "limit": "1000p", "headdrop": false}},
			{"name": "eth2", "driver": "xdp", "xdp_mode": "generic", "rate": "1gbit", "overhead": 0, "delay": "250us",
			 "qdisc": {"kind": "dctcp", "k": "30KiB", "limit": "1000p", "non_ect": "drop"}},
			{"name": "eth3", "rate": "100mbit", "loss": "0.1%", "qdisc": {"kind": "fifo", "limit": "5ms", "headdrop": true}},
			{"name": "eth4", "driver": "packet", "schedule": "10mbit for 2s, down for 500ms", "jitter": "2ms", "distribution": "normal",
			 "reorder": true, "loss": "gemodel 1% 25% 100% 0%"},
			{"name": "eth5", "trace": "1 1 3 8"}]}`)
}

func TestDefaults(t *testing.T) {
	wantJSON(t, effective(t, []byte("ports: []")),
		`{"listen": "127.0.0.1:7373", "ageing": "300s", "buffer": {"size": "4MiB", "policy": "dynamic", "alpha": 1}}`)
}

func TestUntidyFilesReadTheSame(t *testing.T) {
	clean := string(sampleFile(t))
	encode := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String("# café\n" + clean)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	want := effective(t, []byte(clean))
	for name, text := range map[string]string{
		"byte-order mark": encode(unicode.UTF8BOM),
		"UTF-16":          encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"bare UTF-16BE":   encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Latin-1":         encode(charmap.ISO8859_1),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"spellings": strings.NewReplacer("xdp_mode", "XDP-Mode", "non_ect", "non-ect", "static", "Static", "dctcp", "DCTCP",
			"1gbit", "1 Gbps", "5ms", "5 ms", "eth1", `" eth1 "`).Replace(clean),
		"merge key":    strings.Replace(clean, "loss: 0.1%", "<<: {loss: 0.1%, rate: 1mbit}", 1),
		"its own JSON": strings.ReplaceAll(string(want), ",", ",\n\t"),
	} {
		got := effective(t, []byte(text))
		if !bytes.Equal(got, want) {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestErrorsNameTheLineTheFieldAndTheCause(t *testing.T) {
	port := func(line string) string { return "ports:\n  - name: eth1\n    " + line }
	bomb := "a: &a [1,1,1,1,1,1,1,1,1,1]\n"
	for c := 'b'; c < 'h'; c++ {
		bomb += string(c) + ": &" + string(c) + " [" + strings.Repeat("*"+string(c-1)+",", 10) + "]\n"
	}
	for text, want := range map[string]string{
		port("delay: 5"):                      `line 3: ports[0].delay: "5" has no unit`,
		port("rate: 100"):                     `line 3: ports[0].rate: "100" has no unit`,
		port("rate: 1,500mbit"):               `ports[0].rate: "1,500mbit" is ambiguous`,
		port("rate: -1mbit"):                  `ports[0].rate: "-1mbit" is negative`,
		port("rate: .nan"):                    `ports[0].rate: ".nan" is not a number`,
		port("rate:"):                         `ports[0].rate: needs a single value`,
		port("delay: 2min"):                   `ports[0].delay: 2min is out of range (allowed: 0s to 60s)`,
		port("loss: 0.1"):                     `ports[0].loss: "0.1" could be a fraction or a percentage`,
		port("loss: 101%"):                    `ports[0].loss: 101% is out of range`,
		port("rate: 1mbit\n    trace: 1 2"):   `line 4: ports[0].trace: contradicts rate`,
		port("schedule: 1mbit 2s"):            `ports[0].schedule: "1mbit 2s" is not a step`,
		port("schedule: 1,500mbit for 1s"):    `is ambiguous`,
		port("schedule: 1mbit for 2"):         `line 3: ports[0].schedule[0].for: "2" has no unit`,
		port("schedule: 0 for 2s"):            `0 could be unlimited or nothing`,
		port("schedule: down for 2s"):         `ports[0].schedule: sends too little`,
		port("trace: [1, 5, 4]"):              `line 3 of the trace: 4 is before`,
		port("trace: 1 2.5"):                  `"2.5" is not a whole number of milliseconds`,
		port("trace: 0 0"):                    `the last is above 0`,
		port("loss: gemodel 1% 2% 3% 4% 5%"):  `is not a loss`,
		port("dealy: 5ms"):                    `line 3: ports[0].dealy: unknown key "dealy": did you mean "delay"?`,
		port("Name: eth2"):                    `line 3: Name: is a duplicate key`,
		port("qdisc: dtcp"):                   `ports[0].qdisc: unknown discipline "dtcp": did you mean "dctcp"?`,
		port("qdisc: fifo limt 5"):            `ports[0].qdisc.limt: unknown fifo option "limt": did you mean "limit"?`,
		port("qdisc: fifo limit"):             `ports[0].qdisc.limit: needs a value`,
		port("qdisc: fifo limit 1 limit 2"):   `ports[0].qdisc.limit: is given twice`,
		port("qdisc: {kind: fifo, limit: 0}"): `ports[0].qdisc.limit: 0 is out of range (allowed: 1 to 1048576p`,
		port("qdisc: {k: 20}"):                `ports[0].qdisc: needs a string`,
		port("qdisc: dctcp k 1ms"):            `ports[0].qdisc.k: is a time, so the port needs a rate`,
		port("\n  - name: eth1"):              `line 4: ports[1].name: "eth1" is listed twice`,
		"ports: [{rate: 1mbit}]":              `ports[0].name: is missing`,
		`ports: [{name: "a\nb"}]`:             `ports[0].name: "a\nb" cannot name an interface`,
		"ports: eth1":                         `ports: needs a list`,
		"buffer: {policy: fair}":              `buffer.policy: unknown value "fair"`,
		"buffer: {alpha: 0}":                  `buffer.alpha: 0 is out of range`,
		"listen: 7373":                        `listen: "7373" is not an address`,
		"{\n\"seed\": 1,\n\"seed\": 2}":       `line 3: seed: is a duplicate key`,
		"seed: 1\n---\nseed: 2":               `line 3: starts a second document`,
		"ports:\n\t- name: a":                 `line 2: is indented with a tab`,
		"```yaml\nseed: 1\n```":               `line 1: is a Markdown fence`,
		"# nothing":                           `is empty`,
		"ports: [":                            `is not valid YAML or JSON`,
		"a: &a [*a]":                          `nested deeper than the limit`,
		bomb:                                  `with aliases expanded`,
	} {
		if _, err := ParseConfig([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for text, want := range map[string]string{
		"ports: [{name: a, rate: 100Mbps}]":                                                    "",
		"ports: [{name: a, rate: 100mbps}]":                                                    "tc reads it as bytes",
		"ports: [{name: a, rate: 1gbit, qdisc: pie}, {name: b, rate: 5gbit, qdisc: red}]":      "",
		"ports: [{name: a, rate: 2gbit, qdisc: pie}]":                                          "can hold 2MiB of the buffer, so its queue cannot reach its discipline's target",
		"ports: [{name: a, rate: 10gbit, qdisc: red}]":                                         "cannot reach its discipline's min",
		"frames: 49152\nports: [{name: a, schedule: '1gbit for 2s, down for 98s', delay: 1s}]": "start with `frames: 89554`",
		"ports: [{name: a, schedule: [{rate: 10 mbps, for: 1s}]}]":                             "tc reads it as bytes",
		// The default pool carries 1 Gbit/s with 200 ms each way, and grows for more.
		"frames: 49152\nports: [{name: a, rate: 1gbit, delay: 200ms}, {name: b, rate: 1gbit, delay: 200ms}]": "",
		"ports: [{name: a, rate: 1gbit, delay: 1s}]":                                                         "",
		"frames: 49152\nports: [{name: a, rate: 1gbit, delay: 1s}]":                                          "start with `frames: 89554`", // (81,274.4 + 2,770.3) × 17/16 + 256
	} {
		config, err := ParseConfig([]byte(text))
		got := strings.Join(config.Warnings(), "\n")
		if err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%q: warnings %q, error %v", text, got, err)
		}
	}
}

func TestEditingLeavesTheOriginal(t *testing.T) {
	config, err := ParseConfig(sampleFile(t))
	if err != nil {
		t.Fatal(err)
	}
	before := config.Settings()
	if _, err := config.WithPort("eth1", map[string]string{"rate": "1mbit"}); err != nil || !reflect.DeepEqual(config.Settings(), before) {
		t.Errorf("%v: %+v", err, config.Settings())
	}
}

// Whatever is accepted must print as a file that means the same.
func FuzzConfig(f *testing.F) {
	f.Add(sampleFile(f))
	f.Add(effective(f, sampleFile(f)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := ParseConfig(data); err != nil {
			return
		}
		once := effective(t, data)
		if !bytes.Equal(effective(t, once), once) {
			t.Errorf("%s reads back as %s", once, effective(t, once))
		}
	})
}

func TestTraceFiles(t *testing.T) {
	for _, text := range []string{"1\n1\n3\n8\n", "\ufeff# a comment\r\n1\r\n 1 \r\n\r\n3\r\n8", "\xff\xfe1\x00\n\x001\x00\n\x003\x00\n\x008\x00"} {
		dir := t.TempDir() // the trace is found from the file's place
		for name, text := range map[string]string{"lab.yaml": "ports: [{name: a, trace_file: up.trace}]", "up.trace": text} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if config, err := LoadConfig(filepath.Join(dir, "lab.yaml")); err != nil || config.Settings().Ports[0].Trace != "1 1 3 8" {
			t.Errorf("%q: %v", text, err)
		}
	}
}
