package cc_test

import (
	"math"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/weir-switch/weir/internal/testing/livetest"
)

const one = 1 << 20

// call is struct call of testdata/law.c.
type call struct{ BytesLeft, TimeLeft, Window, RTT, Alpha, D int64 }

// inKernel compiles testdata/law.c, and returns one of its programs as a function.
func inKernel(t *testing.T, program string) func(call) float64 {
	livetest.Begin(t)
	if _, err := exec.LookPath("clang"); err != nil {
		livetest.Skip(t, err)
	}
	object := filepath.Join(t.TempDir(), "law.o")
	flags := []string{"-target", "bpfel", "-O2", "-g", "-c", "testdata/law.c", "-o", object}
	if out, err := exec.CommandContext(t.Context(), "clang", flags...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	collection, err := ebpf.LoadCollection(object)
	livetest.Must(t, err)
	t.Cleanup(collection.Close)
	return func(c call) float64 {
		result, err := collection.Programs[program].Run(&ebpf.RunOptions{Context: c})
		livetest.Must(t, err)
		return float64(result)
	}
}

func TestThePenaltyIsAlphaToTheD(t *testing.T) {
	penalty := inKernel(t, "run_gamma")
	alphas := []int64{one - 1, one}
	for alpha := int64(0); alpha < one; alpha += 1 + alpha/100 {
		alphas = append(alphas, alpha)
	}
	for _, alpha := range alphas {
		for d := int64(one / 2); d <= 2*one; d += one / 32 {
			want := one * math.Pow(float64(alpha)/one, float64(d)/one)
			allowed := want*1e-5 + 1 // the last place
			if d == one || alpha == 0 || alpha == one {
				want = float64(alpha)
				allowed = 0
			}
			got := penalty(call{Alpha: alpha, D: d})
			if math.Abs(got-want) > allowed {
				t.Fatalf("%v^%v is %v, not %v", float64(alpha)/one, float64(d)/one, got/one, want/one)
			}
		}
	}
}

func TestImminenceIsTheTimeNeededOverTheTimeLeft(t *testing.T) {
	imminence := inKernel(t, "run_imminence")
	check := func(c call, want float64) {
		t.Helper()
		got := imminence(c) / one
		if math.Abs(got-want) > want*1e-5 {
			t.Fatalf("%+v: d is %v, not %v", c, got, want)
		}
	}
	// 300 KB take ten round trips at three quarters of 40 KB.
	for left, want := range map[int64]float64{
		1: 2, 500: 2, 800: 1.25, 1000: 1, 1250: 0.8, 2000: 0.5, math.MaxInt64: 0.5, 0: 1, -1: 1,
	} {
		check(call{BytesLeft: 300e3, Window: 40e3, RTT: 100, TimeLeft: left}, want)
	}
	for bytes, want := range map[int64]float64{math.MaxInt64: 2, 1: 0.5, 0: 1, -1: 1} {
		check(call{BytesLeft: bytes, Window: 40e3, RTT: 100, TimeLeft: 500}, want)
	}

	random := rand.New(rand.NewPCG(1, 2))
	upTo := func(bits float64) int64 { return int64(math.Exp2(bits * random.Float64())) }
	for range 20000 {
		c := call{BytesLeft: upTo(62), Window: upTo(32), RTT: upTo(29)}
		needed := float64(c.BytesLeft) / (0.75 * float64(c.Window)) * float64(c.RTT)
		c.TimeLeft = int64(min(1+needed*math.Exp2(3*random.Float64()-1.5), 1<<62))
		check(c, min(max(needed/float64(c.TimeLeft), 0.5), 2))
	}
}
