package codel

import (
	"testing"

	"github.com/weir-switch/weir/packet"
)

func TestFoundEmptyIsADequeueFromAnEmptyQueue(t *testing.T) {
	for _, dropping := range []bool{false, true} {
		want := State{count: 5, lastCount: 2, dropNext: 30, sojourn: 7, firstAboveTime: 20, dropping: dropping}
		got := want
		new(Law).Dequeue(&want, new(packet.List), 0, 40)
		got.FoundEmpty()
		if got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
