package doctor

import (
	"slices"
	"testing"
	"time"

	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
)

// card models a receiving card: it returns the frames that it delivers for one that was sent.
type card func(frame []byte) [][]byte

func TestTheLoopSaysWhatACardDoes(t *testing.T) {
	const (
		allSizes  = `all 1455 frames of 60 to 1514 bytes reached "b" whole`
		allTagged = `all 3 frames of 64 to 1518 bytes reached "b" whole`
	)
	for name, c := range map[string]struct {
		card card
		want []string
	}{
		"sound": {func(f []byte) [][]byte { return [][]byte{f} }, []string{allSizes, allTagged}},
		"buffers of 1 KiB": {func(f []byte) [][]byte { return slices.Collect(slices.Chunk(f, 1024)) }, []string{
			`965 of 1455 frames reached "b" whole, but not those of 1025 to 1514 bytes; 490 came cut or changed`,
			`1 of 3 frames reached "b" whole, but not those of 1514, 1518 bytes; 2 came cut or changed`,
		}},
		"loses some sizes": {func(f []byte) [][]byte {
			if len(f) == 61 || len(f) > 1400 && len(f) < 1500 {
				return nil
			}
			return [][]byte{f}
		}, []string{`1355 of 1455 frames reached "b" whole, but not those of 61, 1401 to 1499 bytes`, allTagged}},
		"strips tags": {func(f []byte) [][]byte {
			if f[12] == 0x81 {
				f = slices.Delete(f, 12, 16)
			}
			return [][]byte{f}
		}, []string{
			allSizes,
			`0 of 3 frames reached "b" whole, but not those of 64, 1514, 1518 bytes; 3 came cut or changed`,
		}},
		"flips a bit": {func(f []byte) [][]byte {
			if len(f) == 999 {
				f[998] ^= 1
			}
			return [][]byte{f}
		}, []string{
			`1454 of 1455 frames reached "b" whole, but not those of 999 bytes; 1 came cut or changed`,
			allTagged,
		}},
		"repeats": {func(f []byte) [][]byte {
			if len(f) == 100 {
				return [][]byte{f, f}
			}
			return [][]byte{f}
		}, []string{`1455 of 1455 frames reached "b" whole; 1 came twice`, allTagged}},
		"no cable": {func([]byte) [][]byte { return nil }, []string{`nothing reaches "b"`}},
	} {
		t.Run(name, func(t *testing.T) {
			pool := frames.NewPool(t, 256)
			a := ports.NewMemory("a", pool)
			b := ports.NewMemory("b", pool)
			a.OnSend = func(p *packet.Packet) {
				for _, frame := range c.card(p.AppendTo(nil)) {
					b.Inject(frame)
				}
			}
			b.OnSend = func(p *packet.Packet) { a.Inject(p.AppendTo(nil)) }
			var f findings
			l := &loop{pool: pool, ports: [2]ports.Port{a, b}, timeout: 20 * time.Millisecond}
			if err := f.loop(t.Context(), l); err != nil {
				t.Fatal(err)
			}
			var got []string
			for _, finding := range f.all[1:] {
				if finding.Subject == "a" {
					got = append(got, finding.Detail)
				} else if finding.Status != OK {
					t.Errorf("the other way: %+v", finding)
				}
			}
			if !slices.Equal(got, c.want) || Failed(f.all) != (name != "sound") {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
