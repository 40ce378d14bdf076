package dataplane

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/weir-switch/weir/internal/linux/system"
	"github.com/weir-switch/weir/internal/testing/frames"
	"github.com/weir-switch/weir/packet"
	"github.com/weir-switch/weir/ports"
	"github.com/weir-switch/weir/queues"
)

const (
	// roundTime and wakingTime are what a round and a wake-up cost on a model machine.
	roundTime  = time.Microsecond
	wakingTime = 200 * time.Microsecond

	// A full frame takes frameTime on a link of slowRate.
	frameTime = 5 * time.Millisecond
	slowRate  = 1514 * 8 * int64(time.Second/frameTime)
)

// modelMachine runs the live loop on the clock of package synctest, which moves
// only when the model says so. Frames arrive at port 0 and are flooded to the others.
type modelMachine struct {
	*ports.Memory // port 0
	outputs       []*ports.Memory
	engine        *Switch

	start    time.Time
	arrivals []time.Duration // those still to come
	end      time.Duration
	stopped  bool
	// The loop loses the CPU for stall, in its first round from stallAt on.
	stallAt, stall time.Duration

	sent  []time.Duration // by the last port
	awake time.Duration   // spent in rounds
}

func newModelMachine(t *testing.T, links ...PortConfig) *modelMachine {
	t.Helper()
	pool := frames.NewPool(t, 1024)
	m := &modelMachine{Memory: ports.NewMemory("in", pool)}
	devices := []ports.Port{m}
	for range links {
		output := ports.NewMemory("out", pool)
		m.outputs = append(m.outputs, output)
		devices = append(devices, output)
	}
	m.outputs[len(links)-1].OnSend = func(*packet.Packet) { m.sent = append(m.sent, m.now()) }
	config := Config{Buffer: queues.DefaultBuffer(), Ports: append([]PortConfig{{}}, links...)}
	engine, err := New(pool, devices, config, 1)
	if err != nil {
		t.Fatal(err)
	}
	m.engine = engine
	return m
}

func (m *modelMachine) now() time.Duration { return time.Since(m.start) }

// Receive is called once in each round, so it charges the round's time.
func (m *modelMachine) Receive(batch []*packet.Packet) int {
	time.Sleep(roundTime)
	m.awake += roundTime
	if m.now() >= m.stallAt {
		time.Sleep(m.stall)
		m.stall = 0
	}
	for len(m.arrivals) > 0 && m.arrivals[0] <= m.now() {
		m.Inject(frames.Spec{To: 1, Length: 1514}.Bytes())
		m.arrivals = m.arrivals[1:]
	}
	m.stopped = m.now() >= m.end
	return m.Memory.Receive(batch)
}

// sleep ends early for an arrival, as ppoll does.
func (m *modelMachine) sleep(d time.Duration) {
	event := m.end
	if len(m.arrivals) > 0 {
		event = m.arrivals[0]
	}
	time.Sleep(max(min(d, event-m.now()), 0) + wakingTime)
}

// run forwards for one second.
func (m *modelMachine) run(t *testing.T, options RunOptions, arrivals ...time.Duration) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		thread, err := system.LockThread(nil)
		if err != nil {
			t.Fatal(err)
		}
		defer thread.Unlock()
		m.start = time.Now()
		m.end = time.Second
		m.arrivals = arrivals
		m.engine.loops[0].run(thread, m.start.Add(-m.engine.Now()), m.sleep, options.NoSpin, &m.stopped)
	})
}

// wantSent allows each packet one round to be read and two to be sent.
func (m *modelMachine) wantSent(t *testing.T, want ...time.Duration) {
	t.Helper()
	if len(m.sent) != len(want) {
		t.Fatalf("sent at %v, want %v", m.sent, want)
	}
	for i, at := range m.sent {
		if at < want[i] || at > want[i]+3*roundTime {
			t.Errorf("packet %d was sent at %v, want %v", i, at, want[i])
		}
	}
}

func (m *modelMachine) wantAwake(t *testing.T, want time.Duration) {
	t.Helper()
	if (m.awake - want).Abs() > 20*roundTime {
		t.Errorf("the loop was awake for %v, want %v", m.awake, want)
	}
}

func TestTheLoopWakesHalfAMillisecondBeforeADeparture(t *testing.T) {
	m := newModelMachine(t, PortConfig{Rate: slowRate})
	m.run(t, RunOptions{}, 0, 0, 0)
	m.wantSent(t, frameTime, 2*frameTime, 3*frameTime)
	m.wantAwake(t, time.Millisecond+3*(500*time.Microsecond-wakingTime))
}

func TestTheLoopSpinsForAMillisecondAfterAnArrival(t *testing.T) {
	const soon, afterAPause = 990 * time.Microsecond, 50 * time.Millisecond
	m := newModelMachine(t, PortConfig{})
	m.run(t, RunOptions{}, 0, soon, afterAPause)
	m.wantSent(t, 0, soon, afterAPause+wakingTime)
	m.wantAwake(t, soon+2*time.Millisecond)
}

func TestWithNoSpinEveryPacketIsLateByTheTimeThatWakingTakes(t *testing.T) {
	m := newModelMachine(t, PortConfig{Rate: slowRate})
	m.run(t, RunOptions{NoSpin: true}, 0, 0, 0)
	m.wantSent(t, frameTime+wakingTime, 2*frameTime+wakingTime, 3*frameTime+wakingTime)
	m.wantAwake(t, 0)
	late := m.engine.Stats().Ports[1].Late
	if late.Sum != 3*wakingTime {
		t.Errorf("three packets were each %v late, and are counted as %+v", wakingTime, late)
	}
}

func TestALongRoundShortensTheSleepAfterIt(t *testing.T) {
	m := newModelMachine(t, PortConfig{Rate: slowRate})
	m.stallAt, m.stall = frameTime+2*roundTime, 2*time.Millisecond // in the round that sends the first
	m.run(t, RunOptions{}, 0, 0)
	m.wantSent(t, frameTime, 2*frameTime)
}

func TestTheLiveClockGoesOnFromVirtualTime(t *testing.T) {
	m := newModelMachine(t, PortConfig{})
	m.engine.loops[0].now = time.Hour
	m.run(t, RunOptions{})
	uptime := m.engine.Stats().Uptime
	want := time.Hour + time.Second + wakingTime
	if uptime != want {
		t.Errorf("the uptime is %v, want %v", uptime, want)
	}
}

func TestTimeLostWithinARoundCountsAsLateness(t *testing.T) {
	const delay, sending = 5 * time.Millisecond, 3 * time.Millisecond
	m := newModelMachine(t, PortConfig{Delay: delay}, PortConfig{Delay: delay})
	m.outputs[0].OnSend = func(*packet.Packet) { time.Sleep(sending) }
	var captured time.Duration
	m.engine.Tap(2, func(sent time.Duration, _ []*packet.Packet) { captured = sent })
	m.run(t, RunOptions{}, 0)
	m.wantSent(t, delay+sending)
	port := m.engine.Stats().Ports[2]
	if port.Late.Max != sending || port.LatePackets != 1 {
		t.Errorf("it waited %v for another port, and %d are counted late: %+v", sending, port.LatePackets, port.Late)
	}
	if captured != m.sent[0] {
		t.Errorf("it was sent at %v, and a capture says %v", m.sent[0], captured)
	}
}

func TestAStallThatKeptArrivalsWaitingIsCounted(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		stallAt, stall time.Duration
		arrivals       []time.Duration
		least, most    time.Duration
	}{
		"while it spins":       {100 * time.Microsecond, 500 * ms, []time.Duration{0, ms}, 500 * ms, 501 * ms},
		"as it wakes":          {310 * ms, 500 * ms, []time.Duration{310 * ms}, 400 * ms, 501 * ms},
		"with nothing to read": {100 * time.Microsecond, 500 * ms, []time.Duration{0, 900 * ms}, 0, 0},
		"within a time slice":  {100 * time.Microsecond, 9 * ms, []time.Duration{0, ms}, 0, 0},
		"long sleeps are none": {0, 0, []time.Duration{0, 400 * ms, 900 * ms}, 0, 0},
	} {
		m := newModelMachine(t, PortConfig{Rate: slowRate})
		m.stallAt, m.stall = c.stallAt, c.stall
		m.run(t, RunOptions{}, c.arrivals...)
		ports := m.engine.Stats().Ports
		got := ports[0].RxStall
		if got < c.least || got > c.most || ports[1].RxStall != 0 {
			t.Errorf("%s: %v, and %v at the silent port", name, got, ports[1].RxStall)
		}
	}
}

func TestAQueueThatStandsInTheDeviceCountsAsAStall(t *testing.T) {
	for name, c := range map[string]struct {
		rounds int // in which the loop cannot read all that waits
		want   time.Duration
	}{"a burst": {10, 0}, "an overload": {34, 33 * time.Millisecond}} {
		pool := frames.NewPool(t, 1024)
		in := ports.NewMemory("in", pool)
		s, err := New(pool, []ports.Port{in}, Config{Ports: make([]PortConfig, 1)}, 1)
		if err != nil {
			t.Fatal(err)
		}
		frame := frames.Spec{}.Bytes()
		for round := range 100 {
			for round < c.rounds && pool.Free() > 0 {
				in.Inject(frame)
			}
			s.Step(time.Duration(round) * time.Millisecond)
		}
		got := s.Stats().Ports[0].RxStall
		if got != c.want {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
}

// busyPort takes half a microsecond for each packet that it receives, on a clock that it gives the loop.
type busyPort struct {
	*ports.Memory
	now time.Duration
}

func (p *busyPort) Receive(batch []*packet.Packet) int {
	n := p.Memory.Receive(batch)
	p.now += time.Duration(n) * time.Microsecond / 2
	return n
}

func TestABurstOfArrivalsDelaysADepartureOnASlowLinkByAFewPacketsOnly(t *testing.T) {
	pool := frames.NewPool(t, 1024)
	in := &busyPort{Memory: ports.NewMemory("in", pool)}
	config := Config{Buffer: queues.DefaultBuffer(), Ports: []PortConfig{{}, {Rate: slowRate}}}
	s, err := New(pool, []ports.Port{in, ports.NewMemory("out", pool)}, config, 1)
	if err != nil {
		t.Fatal(err)
	}
	s.loops[0].clock = func() time.Duration { return in.now }
	frame := frames.Spec{To: 1, Length: 1514}.Bytes()
	in.Inject(frame)
	s.Step(0)
	for range batchSize {
		in.Inject(frame)
	}
	in.now = frameTime
	s.Step(in.now)
	late := s.Stats().Ports[1].Late
	if late.Count != 1 || late.Max > 4*time.Microsecond {
		t.Errorf("the first packet's lateness is %+v", late)
	}
}

func TestAQueueThatStandsBetweenTwoThreadsCountsAsAStall(t *testing.T) {
	pools := frames.NewPool(t, 1<<14).Split(2)
	in := ports.NewMemory("in", pools[0])
	out := ports.NewMemory("out", pools[1])
	config := Config{Buffer: queues.DefaultBuffer(), Ageing: time.Hour, Ports: make([]PortConfig, 2)}
	s, err := NewThreaded(pools, []ports.Port{in, out}, config, 1)
	if err != nil {
		t.Fatal(err)
	}
	out.Inject(frames.Spec{From: 1, To: 1}.Bytes())
	s.Step(0)
	frame := frames.Spec{To: 1}.Bytes()
	handOver := func(now time.Duration) {
		for range roundSize - 1 {
			in.Inject(frame)
		}
		s.loops[0].step(now)
	}
	handOver(0)
	for round := range 34 {
		now := time.Duration(round) * time.Millisecond
		handOver(now)
		s.loops[1].step(now)
	}
	got := s.Stats().Ports[1].RxStall
	if got != 33*time.Millisecond {
		t.Errorf("a backlog stood for 33 ms, and %v are counted", got)
	}
}

func TestALoopThatIsBehindSendsOnAFastLinkInFullOutboxes(t *testing.T) {
	pool := frames.NewPool(t, 1024)
	in := &busyPort{Memory: ports.NewMemory("in", pool)}
	config := Config{Buffer: queues.DefaultBuffer(), Ports: []PortConfig{{}, {Rate: 10e9}}}
	s, err := New(pool, []ports.Port{in, ports.NewMemory("out", pool)}, config, 1)
	if err != nil {
		t.Fatal(err)
	}
	s.loops[0].clock = func() time.Duration { return in.now }
	var sends []int
	s.Tap(1, func(_ time.Duration, batch []*packet.Packet) { sends = append(sends, len(batch)) })
	frame := frames.Spec{To: 1}.Bytes()
	for range 4 * batchSize {
		in.Inject(frame)
	}
	s.Step(0)
	// The last batch arrives as the round ends, so none of it is due yet.
	if !slices.Equal(sends, []int{outboxSize, 3*batchSize - outboxSize}) {
		t.Errorf("the round sent batches of %v", sends)
	}
}
