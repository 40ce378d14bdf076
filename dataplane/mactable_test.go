package dataplane

import (
	"testing"
	"time"
)

func TestOldNewsFromAnotherThreadDoesNotUndoAMove(t *testing.T) {
	const address, oldPort, newPort = 0x020000000009, 1, 2
	table := macTable{ageing: time.Minute}
	table.init(1)
	table.learn(newMACEntry(address, newPort, 2*time.Second))
	table.merge(newMACEntry(address, oldPort, time.Second))
	port, known := table.lookup(address, 3*time.Second)
	if port != newPort || !known {
		t.Errorf("the address is at port %d (known: %v), want %d", port, known, newPort)
	}
}
