package control

import (
	"bytes"
	"encoding/json"
	"os"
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
			{"name": "eth1", "driver": "auto", "xdp_mode": "auto", "rate": "0bit", "overhead": 24, "delay": "0s",
			 "loss": "0%", "qdisc": {"kind": "fifo", "limit": "1000p", "headdrop": false}},
			{"name": "eth2", "driver": "xdp", "xdp_mode": "generic", "rate": "1gbit", "overhead": 0, "delay": "250us",
			 "qdisc": {"kind": "dctcp", "k": "30KiB", "limit": "1000p", "non_ect": "drop"}},
			{"name": "eth3", "rate": "100mbit", "loss": "0.1%",
			 "qdisc": {"kind": "fifo", "limit": "5ms", "headdrop": true}},
			{"name": "eth4", "driver": "packet", "schedule": "10mbit for 2s, down for 500ms", "jitter": "2ms",
			 "distribution": "normal", "reorder": true, "loss": "gemodel 1% 25% 100% 0%"},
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
	respell := strings.NewReplacer("xdp_mode", "XDP-Mode", "non_ect", "non-ect", "static", "Static", "dctcp", "DCTCP",
		"1gbit", "1 Gbps", "5ms", "5 ms", "eth1", `" eth1 "`)
	want := effective(t, []byte(clean))
	for name, text := range map[string]string{
		"byte-order mark": encode(unicode.UTF8BOM),
		"UTF-16":          encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"bare UTF-16BE":   encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Latin-1":         encode(charmap.ISO8859_1),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"no-break spaces": strings.ReplaceAll(clean, " ", "\u00a0"),
		"spellings":       respell.Replace(clean),
		"merge key":       strings.Replace(clean, "loss: 0.1%", "<<: {loss: 0.1%, rate: 1mbit}", 1),
		"its own JSON":    strings.ReplaceAll(string(want), ",", ",\n\t"),
	} {
		got := effective(t, []byte(text))
		if !bytes.Equal(got, want) {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestEditingLeavesTheOriginal(t *testing.T) {
	config, err := ParseConfig(sampleFile(t))
	if err != nil {
		t.Fatal(err)
	}
	before := config.Settings()
	_, err = config.WithPort("eth1", map[string]string{"rate": "1mbit"})
	if err != nil || !reflect.DeepEqual(config.Settings(), before) {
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
