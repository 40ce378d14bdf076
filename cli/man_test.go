package cli

import (
	"strings"
	"testing"
)

// packaging/test has man itself read the page.
func TestTheManPageDerivesFromTheCommands(t *testing.T) {
	page := succeed(t, "man")
	for _, want := range []string{
		".SS\nweir run [IFACE...] [flags]\n", ".SS\nweir lab list\n",
		".TP\n\\fB\\-c, \\-\\-config FILE\\fR\nconfiguration FILE", ".EX\n  weir check lab.yaml\n.EE\n",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(page, "weir man") || strings.Contains(succeed(t, "--help"), "manual page") {
		t.Error("the hidden command shows")
	}
}

func TestTextStaysTextInRoff(t *testing.T) {
	got := escapeRoff(".so a.b\n.\\n-\n'²")
	want := `\&.so a.b` + "\n" + `\&.\en\-` + "\n" + `\(aq\[u00B2]`
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
