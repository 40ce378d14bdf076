// Package containerlab_test checks what can be checked of the lab without a container engine.
package containerlab_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/weir-switch/weir/control"
	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/internal/text/document"
)

func TestTheSwitchHasAPortForEachLink(t *testing.T) {
	config, err := control.LoadConfig("switch.yaml")
	livetest.Must(t, err)
	text, err := os.ReadFile("weir.clab.yml")
	livetest.Must(t, err)
	lab, err := document.Parse(text)
	livetest.Must(t, err)

	var cabled []string
	for _, link := range lab.Child("topology").Child("links").Children {
		end := link.Child("endpoint")
		if end != nil {
			cabled = append(cabled, end.Child("interface").Text)
			continue
		}
		for _, end := range link.Child("endpoints").Children {
			name, ours := strings.CutPrefix(end.Text, "switch:")
			if ours {
				cabled = append(cabled, name)
			}
		}
	}
	if !slices.Equal(cabled, config.Ports()) {
		t.Errorf("the topology cables %v, and the switch has %v", cabled, config.Ports())
	}
}
