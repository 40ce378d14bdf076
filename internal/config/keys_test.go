package config

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/weir-switch/weir/internal/testing/manual"
)

func TestTheManualHasEveryKey(t *testing.T) {
	const page = "docs/reference/configuration.md"
	heading := []string{"key", "default", "meaning"}

	var switchRows, portRows [][]string
	for _, key := range topKeys {
		switchRows = append(switchRows, keyRow(key.name, key.changed != nil, key.byDefault, key.help))
	}
	for _, key := range bufferKeys {
		switchRows = append(switchRows, keyRow("buffer."+key.name, key.changed != nil, key.byDefault, key.help))
	}
	for _, key := range PortKeys {
		portRows = append(portRows, keyRow(key.Name, key.Fixed, key.Default, key.Help))
	}
	manual.Section(t, page, "keys of the switch", manual.Table(heading, switchRows))
	manual.Section(t, page, "keys of a port", manual.Table(heading, portRows))
}

func keyRow(name string, fixed bool, byDefault, help string) []string {
	name = "`" + name + "`"
	if fixed {
		name += " (fixed)"
	}
	if byDefault != "" {
		byDefault = "`" + byDefault + "`"
	}
	return []string{name, byDefault, help}
}

func TestSettingAKeyToItsDeclaredDefaultChangesNothing(t *testing.T) {
	base, err := Default().WithPort("a", nil)
	if err != nil {
		t.Fatal(err)
	}
	check := func(name, byDefault string, with func(map[string]string) (Config, error)) {
		if byDefault == "" {
			return
		}
		got, err := with(map[string]string{name: byDefault})
		if err != nil || !reflect.DeepEqual(got.Settings(), base.Settings()) {
			t.Errorf("%s: %s gives %+v, %v", name, byDefault, got.Settings(), err)
		}
	}
	for _, key := range topKeys {
		check(key.name, key.byDefault, base.With)
	}
	for _, key := range bufferKeys {
		check(key.name, key.byDefault, base.WithBuffer)
	}
	for _, key := range PortKeys {
		check(key.Name, key.Default, func(values map[string]string) (Config, error) {
			return base.WithPort("a", values)
		})
	}
}

// What the API shows must read back, so a key and its field have the same name.
func TestEachKeyOfAPortIsShownInTheFieldOfItsName(t *testing.T) {
	jsonTypes := map[reflect.Type]string{
		reflect.TypeFor[string]():          "string",
		reflect.TypeFor[int]():             "integer",
		reflect.TypeFor[int64]():           "integer",
		reflect.TypeFor[float64]():         "number",
		reflect.TypeFor[bool]():            "boolean",
		reflect.TypeFor[json.RawMessage](): "object",
	}
	var fields, keys []string
	for field := range reflect.TypeFor[PortSettings]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name != "warnings" {
			fields = append(fields, name+" "+jsonTypes[field.Type])
		}
	}
	for _, key := range PortKeys {
		if key.FileOnly {
			continue
		}
		keys = append(keys, key.Name+" "+key.Type)
		if key.show == nil {
			t.Errorf("%s has no show function, so the API would hide its value", key.Name)
		}
	}
	slices.Sort(fields)
	slices.Sort(keys)
	if !slices.Equal(fields, keys) {
		t.Errorf("PortSettings has the fields\n%q\nand PortKeys declares\n%q", fields, keys)
	}
}

func TestALinkIsDescribedInOneLine(t *testing.T) {
	for keys, want := range map[string]string{
		"": "rate unlimited, overhead 24 B, delay 0s, loss 0%",
		"rate: 5mbit, delay: 3ms, jitter: 1ms, distribution: normal, reorder: true, loss: gemodel 1%": "rate 5mbit, " +
			"overhead 24 B, delay 3ms, jitter 1ms normal, reordering, loss gemodel 1% 99% 100% 0%",
		"schedule: 1mbit for 1s, loss: random 2 %": `schedule "1mbit for 1s", overhead 24 B, delay 0s, loss 2%`,
	} {
		config, err := Parse([]byte("ports: [{name: a, " + keys + "}]"))
		if err != nil {
			t.Fatal(err)
		}
		got := config.Ports[0].Settings().Link()
		if got != want {
			t.Errorf("%s: got %q, want %q", keys, got, want)
		}
	}
}
