package packet

import (
	"encoding/hex"
	"testing"
)

func TestThePlainCaseIsParsedLikeAnyOther(t *testing.T) {
	pool, err := NewPool(1)
	if err != nil {
		t.Fatal(err)
	}
	defer pool.Close()
	const ethernet, ipv4 = "020000000001020000000002" + "0800", "45b8001c00004000401100000a0000010a000002"
	udp, err := hex.DecodeString(ethernet + ipv4 + "9c40000900080000")
	if err != nil {
		t.Fatal(err)
	}
	p := pool.Get()
	for length := range len(udp) + 1 {
		for at := range udp {
			for value := range 256 {
				frame := p.Resize(len(udp))
				copy(frame, udp)
				frame[at] = byte(value)
				p.Resize(length)
				general := *p
				if p.Parse() != general.parseAny() || *p != general {
					t.Fatalf("%x is parsed as %+v, want %+v", p.Bytes(), *p, general)
				}
			}
		}
	}
}
