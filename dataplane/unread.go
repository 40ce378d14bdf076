package dataplane

import "time"

// unreadWatch notices when round after round leaves packets unread in a ring. A queue then stands there, whose delay
// shows in no packet's sojourn time or lateness, so it counts as a stall.
type unreadWatch struct {
	behind      bool // the last round left packets unread
	since, last time.Duration
}

// note records whether a round has left packets unread, and returns the time to count as a stall, which is mostly 0.
func (w *unreadWatch) note(unread bool, now time.Duration) (stall time.Duration) {
	wasBehind := w.behind
	w.behind = unread
	if !unread {
		return 0
	}
	// A long pause between two rounds is counted as a stall already.
	if !wasBehind || now-w.last > maxCatchUp {
		w.since = now
	}
	w.last = now
	if now-w.since > maxCatchUp {
		stall = now - w.since
		w.since = now
	}
	return stall
}
