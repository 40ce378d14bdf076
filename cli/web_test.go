package cli

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/input"
	"github.com/go-rod/rod/lib/launcher"
	"github.com/go-rod/rod/lib/proto"

	"github.com/weir-switch/weir/internal/testing/livetest"
	"github.com/weir-switch/weir/queues"
)

// tab is the web page in a real browser.
type tab struct {
	*rod.Page
	t *testing.T
}

func openTab(t *testing.T, url string) tab {
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		livetest.Skip(t, err)
	}
	start := launcher.New().Bin(chromium).Leakless(false).NoSandbox(os.Geteuid() == 0)
	start.Set("disable-gpu").Set("disable-quic").Set("disable-component-update")
	control, err := start.Launch()
	livetest.Must(t, err)
	browser := rod.New().ControlURL(control).NoDefaultDevice().WithPanic(func(err any) { t.Fatal(err) })
	t.Cleanup(func() {
		if browser.Close() != nil {
			start.Kill()
		}
		start.Cleanup()
	})
	page := browser.MustConnect().MustPage()
	var faults livetest.Log
	go page.EachEvent(func(e *proto.RuntimeExceptionThrown) {
		fmt.Fprintln(&faults, e.ExceptionDetails.Exception.Description)
	}, func(e *proto.NetworkRequestWillBeSent) {
		if !strings.HasPrefix(e.Request.URL, url) {
			fmt.Fprintln(&faults, "it loads", e.Request.URL)
		}
	})()
	t.Cleanup(func() {
		if faults.String() != "" {
			t.Error(&faults)
		}
	})
	return tab{page.MustSetViewport(1280, 720, 1, false).MustNavigate(url).MustWaitLoad(), t}
}

// text is what can be seen of an element.
func (b tab) text(selector string) string {
	const script = `s => document.querySelector(s)?.checkVisibility() ? document.querySelector(s).innerText : ""`
	return b.MustEval(script, selector).Str()
}

func (b tab) await(selector, pattern string) {
	b.t.Helper()
	livetest.Eventually(b.t, func() error {
		text := b.text(selector)
		if !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("%s has %q, and no %s", selector, text, pattern)
		}
		return nil
	})
}

func (b tab) awaitQueue(least, most int) {
	b.t.Helper()
	livetest.Eventually(b.t, func() error {
		text := b.text("#queue b")
		if n, err := strconv.Atoi(strings.TrimSuffix(text, " packets")); err != nil || n < least || n > most {
			return fmt.Errorf("the queue is %q, want %d to %d", text, least, most)
		}
		return nil
	})
}

func (b tab) focused() string { return b.MustEval(`() => document.activeElement.id`).Str() }

// keys types text and then presses keys.
func (b tab) keys(text string, then ...input.Key) {
	b.t.Helper()
	livetest.Must(b.t, b.Keyboard.Type(append([]input.Key(text), then...)...))
}

// tabTo presses Tab until a field has the focus, which selects its text.
func (b tab) tabTo(id string) {
	b.t.Helper()
	for range 60 {
		b.keys("", input.Tab)
		if b.focused() == id {
			return
		}
	}
	b.t.Fatalf("the keyboard does not reach %s", id)
}

// markers counts the lines that cross the queue's plot from top to bottom in the colour of its text.
func (b tab) markers() int {
	return b.MustEval(`() => {
		const canvas = document.querySelector("#queue canvas");
		const row = canvas.getContext("2d").getImageData(0, canvas.height * 0.7, canvas.width, 1).data;
		const color = x => "rgb(" + row.slice(4 * x, 4 * x + 3).join(", ") + ")";
		const ink = x => row[4 * x + 3] > 250 && color(x) === getComputedStyle(canvas).color;
		return [...Array(canvas.width).keys()].filter(x => ink(x) && !ink(x - 1)).length;
	}`).Int()
}

func serveDemoAt(t *testing.T, address string, prepare func(*process) *process) (p *process, bound string) {
	p = prepare(newProcess(t, "demo", "--serve", "--listen", address))
	p.Stdout = &p.stderr
	livetest.Must(t, p.Start())
	p.await(`Open http://\S+/\n`)
	return p, regexp.MustCompile(`Open http://(\S+)/`).FindStringSubmatch(p.stderr.String())[1]
}

func TestTheWebPage(t *testing.T) {
	livetest.Begin(t)
	t.Setenv(tokenVariable, "secret")
	demo, address := serveDemoAt(t, "127.0.0.1:0", func(p *process) *process { return p })
	t.Setenv("WEIR_API", address)
	b := openTab(t, "http://"+address+"/")

	b.await("#login", "needs its token")
	b.keys("wrong", input.Enter)
	b.await("#token-error", "refused")
	b.keys("secret", input.Enter)
	b.await("#status", "Live")
	b.await("#flows", `(?s)(tcp 198\.18\.0\.2:\d+ > 198\.18\.0\.1:\d+\s+[\d.]+ Mbit/s.*){4}`)
	b.await("#buffer", `receiver \d+ KiB`)
	b.awaitQueue(200, 400)

	b.tabTo("field-qdisc")
	b.keys("dctcp")
	b.tabTo("field-qdisc.k")
	b.keys("many", input.Enter)
	b.await(`[id="error-qdisc.k"]`, `"many" is not`)
	if b.focused() != "field-qdisc.k" || b.markers() != 0 {
		t.Errorf("after a refusal the focus is on %q, with %d markers", b.focused(), b.markers())
	}
	b.tabTo("field-qdisc.k")
	b.keys("30", input.Enter)
	b.await("#changes", "receiver: dctcp")
	livetest.Eventually(t, func() error {
		n := b.markers()
		if n != 1 || b.text(`[id="error-qdisc.k"]`) != "" {
			return fmt.Errorf("%d markers, or the error stays", n)
		}
		return nil
	})
	b.awaitQueue(10, 60)
	b.await("#signals", `marks [1-9]\d+/s`)

	succeed(t, "set", "receiver", "--rate", "20mbit")
	b.await("#changes", "receiver: 20mbit")
	b.await("#throughput", `(1[5-9]|2[01])\.\d Mbit/s\s+of 20.0 Mbit/s`)
	b.tryEveryDiscipline()

	livetest.Must(t, demo.Process.Signal(syscall.SIGSTOP))
	time.Sleep(200 * time.Millisecond) // This stall makes the switch late.
	livetest.Must(t, demo.Process.Signal(syscall.SIGCONT))
	b.await("#trouble", "is late")
	b.MustElement("#warnings summary").MustClick()
	b.await("#warnings", "the forwarding thread stalled")

	status := demo.stop(os.Interrupt)
	if status != 0 {
		t.Errorf("status %d: %s", status, &demo.stderr)
	}
	b.await("#status", "Reconnecting")
	// Restarting as an ordinary user also shows that the page can be reached without root.
	serveDemoAt(t, address, func(p *process) *process { return asNobody(p) })
	b.await("#changes", "reconnected")
	b.awaitQueue(200, 400)

	b.MustSetViewport(360, 740, 2, true)
	width := b.MustEval(`() => document.documentElement.scrollWidth`).Int()
	if width > 360 {
		t.Errorf("on a phone it is %d pixels wide", width)
	}
}

// tryEveryDiscipline applies each with its defaults, and then again with the values that the form has filled in.
func (b tab) tryEveryDiscipline() {
	for _, kind := range queues.Kinds() {
		const choose = `kind => { this.value = kind; this.dispatchEvent(new Event("change")) }`
		b.MustElement("#field-qdisc").MustEval(choose, kind.Name)
		field, value := "limit", "77777p"
		if kind.Name == "prio" {
			field, value = "map", "1:0"
		}
		for range 2 {
			b.MustEval(`() => document.querySelector("#outcome").textContent = ""`)
			b.MustElement(`#settings [type=submit]`).MustClick()
			b.await("#outcome", "^Applied")
			b.MustElement(`[id="field-qdisc.`+field+`"]`).MustEval(`value => this.value = value`, value)
		}
		shown := succeed(b.t, "show")
		if !regexp.MustCompile(kind.Name + ` .*` + value).MatchString(shown) {
			b.t.Errorf("%s: %s", kind.Name, shown)
		}
	}
}
