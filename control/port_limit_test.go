package control_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/weir-switch/weir/control"
)

func TestAProgramIsToldOfTheLimitOnPorts(t *testing.T) {
	config := control.DefaultConfig()
	for i := range 256 {
		var err error
		config, err = config.WithPort(fmt.Sprint("p", i), nil)
		if err != nil {
			t.Fatal(err)
		}
	}
	if _, err := config.WithPort("p0", map[string]string{"rate": "1mbit"}); err != nil {
		t.Errorf("changing one of them: %v", err)
	}
	if _, err := config.WithPort("more", nil); err == nil || !strings.Contains(err.Error(), "the limit is 256") {
		t.Errorf("adding another: %v", err)
	}
	model, err := control.DefaultConfig().WithPort("model", nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := config.WithPortLike("more", model, nil); err == nil || !strings.Contains(err.Error(), "limit is 256") {
		t.Errorf("adding another after a model: %v", err)
	}
}
