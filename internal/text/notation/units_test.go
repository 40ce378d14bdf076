package notation

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func table[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, %v; want an error with %q", text, got, err, cause)
		}
	}
}

func TestRates(t *testing.T) {
	table(t, ParseRate, map[string]int64{
		"100mbit": 1e8, "100Mbps": 1e8, "100 Mb/s": 1e8, "100 Mbit/s": 1e8, "100mbps": 1e8,
		"100MBIT": 1e8, "100MBit": 1e8,
		"1.5G": 15e8, "10MB/s": 8e7, "10MBps": 8e7, "1 kbyte/s": 8000, "1kibit": 1024, "0": 0, "64000": 64000,
		"1e3kbit": 1e6, " 2.3\u00a0gbit ": 23e8, ".5mbit": 5e5,
	}, map[string]string{
		"": "needs a value", "-1mbit": "negative", "1,500mbit": "ambiguous",
		"fast": "not a number", "NaN": "not a number",
		"10mb": "not a rate", "10ms": "not a rate", "50%": "not a rate", "10MBPS": "bits or bytes",
		"1e30gbit": "too large", "0.1bit": "too small",
	})
}

func TestRateWarning(t *testing.T) {
	for text, want := range map[string][2]bool{
		"10mbps": {true, true}, "10Mbps": {false, true}, "10MBps": {}, "10mbit": {},
	} {
		got := [2]bool{RateWarning(text, false) != "", RateWarning(text, true) != ""}
		if got != want {
			t.Errorf("%q warns %v outside and inside tc's syntax", text, got)
		}
	}
}

func TestSizesFollowTC(t *testing.T) {
	table(t, ParseSize, map[string]int64{
		"1500": 1500, "1500b": 1500, "30KB": 30720, "30 KiB": 30720, "30k": 30720,
		"4MiB": 4 << 20, "1kbit": 128, "1.5mb": 3 << 19,
	}, map[string]string{"4 MB/s": "not a size", "20p": "not a size"})
}

func TestTimes(t *testing.T) {
	table(t, func(text string) (time.Duration, error) { return ParseTime(text, 0) }, map[string]time.Duration{
		"5ms": 5e6, "5 MS": 5e6, "0.1s": 1e8, "250µs": 250e3, "250μs": 250e3, "250usec": 250e3,
		"7ns": 7, "0": 0, "5min": 3e11,
		"1h": 36e11, "0.5 hours": 18e11, "2 minutes": 12e10, "3 seconds": 3e9,
		"1h30m": 54e11, "1h 30min": 54e11, "1m30.5s": 905e8, "1h0m0s": 36e11,
	}, map[string]string{"5": "no unit", "5m": "not a time", "1e20s": "too large", "9999999h1m": "too large"})
}

func TestDepths(t *testing.T) {
	table(t, func(text string) (Depth, error) { return ParseDepth(text, Packets) }, map[string]Depth{
		"20": {20, Packets}, "20p": {20, Packets}, "20 packets": {20, Packets},
		"010": {8, Packets}, "0x10": {16, Packets},
		"30KB": {30720, Bytes}, "500us": {500e3, Nanoseconds},
	}, map[string]string{"1.5": "whole number", "20q": "not an amount"})
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(0, 1e9).Draw(t, "n") * rapid.SampledFrom([]int64{1, 1000, 1024, 1e6}).Draw(t, "scale")
		rate, _ := ParseRate(FormatRate(n))
		depth := Depth{n, Measure(rapid.IntRange(0, 2).Draw(t, "measure"))}
		back, _ := ParseDepth(depth.String(), Packets)
		share := float64(n%1e9) / 1e9
		fraction, _ := ParseNumber(FormatPercent(share))
		if rate != n || back != depth || fraction != share {
			t.Fatalf("%d, %v and %v read back as %d, %v and %v", n, depth, share, rate, back, fraction)
		}
	})
}

// Whatever is accepted is not negative, and reads back the same once written.
func FuzzUnits(f *testing.F) {
	for _, seed := range []string{"100 Mb/s", "1.5G", "30KB", "250µs", "0x10", "20p", "0.1%", "1e3kbit"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if rate, err := ParseRate(text); err == nil {
			if back, err := ParseRate(FormatRate(rate)); rate < 0 || back != rate {
				t.Errorf("rate %d: %d, %v", rate, back, err)
			}
		}
		for _, bare := range []Measure{Packets, Bytes, Nanoseconds} {
			if depth, err := ParseDepth(text, bare); err == nil {
				if back, err := ParseDepth(depth.String(), Packets); depth.N < 0 || back != depth {
					t.Errorf("depth %v: %v, %v", depth, back, err)
				}
			}
		}
		if share, err := ParseNumber(text); err == nil && share <= 1 {
			if back, err := ParseNumber(FormatPercent(share)); share < 0 || back != share {
				t.Errorf("share %v: %v, %v", share, back, err)
			}
		}
	})
}
