package config

import (
	"strings"
	"testing"
)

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
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
