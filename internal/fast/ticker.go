package fast

import "time"

// Nothing changes in a queue between two packets, so ticks that are worked off
// at the next packet have the result that they would have had on time.

// Ticker ticks every Period, from when it is first started. A zero Period never ticks.
type Ticker struct {
	Period time.Duration
	next   time.Duration // 0 until started
}

// Start starts the ticker unless it runs.
func (t *Ticker) Start(now time.Duration) {
	if t.next == 0 && t.Period != 0 {
		t.next = now + t.Period
	}
}

// Due reports whether a tick is due by now.
func (t *Ticker) Due(now time.Duration) bool { return t.next != 0 && t.next <= now }

// Take uses up the tick that is due, and returns its time.
func (t *Ticker) Take() time.Duration {
	t.next += t.Period
	return t.next - t.Period
}

// Skip uses up all ticks until now, and returns their number.
func (t *Ticker) Skip(now time.Duration) (ticks int64) {
	if t.Due(now) {
		ticks = int64((now-t.next)/t.Period) + 1
		t.next += time.Duration(ticks) * t.Period
	}
	return ticks
}

// Reset changes the period. The next tick comes no later than one period from now.
func (t *Ticker) Reset(period, now time.Duration) {
	t.Period, t.next = period, min(t.next, now+period)
	if period == 0 {
		t.next = 0
	}
}
