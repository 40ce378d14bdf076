package cc_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"testing"

	"github.com/weir-switch/weir/internal/hosts/cc"
	"github.com/weir-switch/weir/internal/testing/livetest"
)

const asOwner = "WEIR_TEST_OWNS"

// TestMain lets a test start its own binary as a process that owns a control until its input ends.
func TestMain(m *testing.M) {
	name := os.Getenv(asOwner)
	if name == "" {
		os.Exit(m.Run())
	}
	set := new(cc.Set).WithoutLink()
	_, err := set.Load(name)
	fmt.Println("loaded, with the error", err)
	_, _ = io.Copy(io.Discard, os.Stdin)
	fmt.Println(set.Close())
}

func startOwner(t *testing.T, name string) *exec.Cmd {
	var said livetest.Log
	owner := exec.CommandContext(t.Context(), "/proc/self/exe")
	owner.Env = append(os.Environ(), asOwner+"="+name)
	owner.Stdout = &said
	_, err := owner.StdinPipe()
	livetest.Must(t, err)
	livetest.Must(t, owner.Start())
	said.Await(t, "loaded, with the error <nil>")
	return owner
}

func TestWithoutALinkOnlyAKilledOwnersControlIsWithdrawn(t *testing.T) {
	livetest.Begin(t)
	owner := startOwner(t, cc.DCTCP)
	bystander := livetest.Closing(t, (&cc.Set{Private: true}).WithoutLink(), nil)
	bystanders, err := bystander.Load(cc.DCTCP)
	livetest.Must(t, err)
	successor := livetest.Closing(t, new(cc.Set).WithoutLink(), nil)
	if _, err := successor.Load(cc.DCTCP); !errors.Is(err, cc.ErrLoaded) {
		t.Errorf("while its owner lives: %v", err)
	}

	livetest.Must(t, owner.Process.Kill())
	_ = owner.Wait() // it reports the signal
	if !offered(t, cc.DCTCP) {
		t.Fatal("the control went with its owner, so it had a link")
	}
	if _, err := successor.Load(cc.DCTCP); err != nil {
		t.Errorf("after its owner was killed: %v", err)
	}
	livetest.Must(t, successor.Close())
	if offered(t, cc.DCTCP) || !offered(t, bystanders) {
		t.Errorf("want %s gone, and %s still offered", cc.DCTCP, bystanders)
	}
}

func TestWithoutALinkASocketKeepsAWithdrawnControl(t *testing.T) {
	host := loneHost(t)
	first := livetest.Closing(t, new(cc.Set).WithoutLink(), nil)
	_, err := first.Load(cc.D2TCP)
	livetest.Must(t, err)
	c := connect(t, host, host, cc.D2TCP)
	livetest.Must(t, first.Close())

	// The socket still holds the first map, whose token is now gone.
	second := livetest.Closing(t, new(cc.Set).WithoutLink(), nil)
	_, err = second.Load(cc.D2TCP)
	livetest.Must(t, err)
	const size = 1 << 20
	go func() { _, _ = c.sender.Write(make([]byte, size)) }() // the reader reports a failure
	_, err = io.CopyN(io.Discard, c.receiver, size)
	livetest.Must(t, err)
}
