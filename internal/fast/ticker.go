package fast

import "time"

// Ticker schedules a discipline's periodic work without a timer. The discipline
// asks for the ticks that are due whenever it handles a packet. A queue does not
// change between packets, so a late tick has the same result as a punctual one.
//
// It ticks every Period from when it is first started, or never if Period is zero.
type Ticker struct {
	Period time.Duration
	next   time.Duration // 0 until started
}

// Start starts the ticker unless it is already running.
func (t *Ticker) Start(now time.Duration) {
	if t.next == 0 && t.Period != 0 {
		t.next = now + t.Period
	}
}

// Due reports whether a tick is due by now.
func (t *Ticker) Due(now time.Duration) bool { return t.next != 0 && t.next <= now }

// Take consumes the tick that is due, and returns its time.
func (t *Ticker) Take() time.Duration {
	t.next += t.Period
	return t.next - t.Period
}

// Skip consumes all ticks that are due, and returns their number.
func (t *Ticker) Skip(now time.Duration) (ticks int64) {
	if t.Due(now) {
		ticks = int64((now-t.next)/t.Period) + 1
		t.next += time.Duration(ticks) * t.Period
	}
	return ticks
}

// Reset changes the period. The next tick comes no later than one period from now.
func (t *Ticker) Reset(period, now time.Duration) {
	t.Period = period
	t.next = min(t.next, now+period)
	if period == 0 {
		t.next = 0
	}
}
