package simcore_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/netcradle/netcradle/simcore"
)

const ms = time.Millisecond

func run(t testing.TB, sim *simcore.Sim, until time.Duration) {
	t.Helper()
	if err := sim.Run(t.Context(), until); err != nil {
		t.Fatal(err)
	}
}

func Example() {
	sim := simcore.New(1)
	node := sim.NewNode("a")
	node.After(time.Second, func() { fmt.Println(node.Now()) })
	if err := sim.Run(context.Background(), 10*time.Second); err != nil {
		fmt.Println(err)
	}
	// Output: 1s
}

func TestEventsFireByTimeThenNodeThenCounter(t *testing.T) {
	sim := simcore.New(1)
	a, b := sim.NewNode("a"), sim.NewNode("b")
	var got []string
	note := func(s string) func() { return func() { got = append(got, s) } }
	b.After(2*ms, note("b1"))
	a.NewBriefTimer(note("a1")).Reset(2 * ms)
	a.After(2*ms, note("a2"))
	b.After(ms, note("early"))
	sim.At(2*ms, note("control"))
	a.After(3*ms, note("too late"))
	run(t, sim, 3*ms)
	if want := []string{"early", "control", "a1", "a2", "b1"}; !slices.Equal(got, want) {
		t.Errorf("fired %v, want %v", got, want)
	}
	if sim.Now() != 3*ms || sim.Next() != 3*ms {
		t.Errorf("clock %v, next event %v; want both 3ms", sim.Now(), sim.Next())
	}
}

// Random resets and stops, checked against the one deadline that each timer should have.
func TestTimerFiresOnlyAtItsLastSetting(t *testing.T) {
	sim := simcore.New(7)
	node, random := sim.NewNode("a"), sim.Rand("test")
	var timers [8]*simcore.Timer
	var due [8]time.Duration
	fired := 0
	for i := range timers {
		due[i] = simcore.Never
		timers[i] = node.NewTimer(func() {
			if node.Now() != due[i] {
				t.Fatalf("timer %d fired at %v, want %v", i, node.Now(), due[i])
			}
			due[i] = simcore.Never
			fired++
		})
	}
	for range 20000 {
		i := random.IntN(len(timers))
		if random.IntN(4) == 0 {
			if was := timers[i].Stop(); was != (due[i] != simcore.Never) {
				t.Fatalf("Stop reported %v for a deadline of %v", was, due[i])
			}
			due[i] = simcore.Never
		} else {
			d := time.Duration(random.IntN(30))
			timers[i].Reset(d)
			due[i] = sim.Now() + d
		}
		run(t, sim, sim.Now()+time.Duration(random.IntN(3)))
		if first := slices.Min(due[:]); first < sim.Now() {
			t.Fatalf("a timer due at %v has not fired by %v", first, sim.Now())
		}
	}
	if fired < 1000 {
		t.Errorf("only %d timers fired", fired)
	}
}

func TestStepLeavesTheClockAtTheEvent(t *testing.T) {
	sim := simcore.New(1)
	node := sim.NewNode("a")
	node.After(ms, func() { t.Error("a stopped timer fired") }).Stop()
	fired := 0
	node.After(5*ms, func() { fired++ })
	node.After(5*ms, func() { fired++ })
	if err := sim.Step(); err != nil || fired != 1 || sim.Now() != 5*ms {
		t.Errorf("after one step: error %v, %d fired, clock %v", err, fired, sim.Now())
	}
}

func TestWireDeliversInOrderOfArrival(t *testing.T) {
	sim := simcore.New(1)
	a, b := sim.NewNode("a"), sim.NewNode("b")
	var got []time.Duration
	wire := a.NewWire(b, func(p *simcore.Packet) {
		if want := time.Duration(p.Filler) * ms; b.Now() != want {
			t.Errorf("a packet due at %v arrived at %v", want, b.Now())
		}
		got = append(got, b.Now())
		b.Free(p)
	})
	for _, at := range []int{5, 7, 6, 1, 9, 5, 2} {
		p := a.NewPacket(20)
		p.Filler = at
		wire.Send(p, time.Duration(at)*ms)
	}
	run(t, sim, time.Second)
	if len(got) != 7 || !slices.IsSorted(got) {
		t.Errorf("arrivals %v", got)
	}
}

func TestPanicNamesNodeTimeAndSeed(t *testing.T) {
	sim := simcore.New(42)
	sim.NewNode("sender").After(3*ms, func() { panic("boom") })
	err := sim.Run(t.Context(), time.Second)
	if want := "sender, at 3ms of virtual time with seed 42: panic: boom"; err == nil || err.Error() != want {
		t.Errorf("error %q, want %q", err, want)
	}
}

func TestRunStopsWhenTimeStandsStill(t *testing.T) {
	sim := simcore.New(1)
	var timer *simcore.Timer
	timer = sim.NewNode("a").After(ms, func() { timer.Reset(0) })
	if err := sim.Run(t.Context(), time.Second); err == nil || !strings.Contains(err.Error(), "stands still") {
		t.Errorf("error %v", err)
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	sim := simcore.New(1)
	ctx, cancel := context.WithCancel(t.Context())
	var timer *simcore.Timer
	timer = sim.NewNode("a").After(0, func() { cancel(); timer.Reset(1) })
	if err := sim.Run(ctx, time.Hour); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
}

func TestRandDependsOnSeedAndNamesAlone(t *testing.T) {
	first := func(seed uint64, names ...string) uint64 { return simcore.New(seed).Rand(names...).Uint64() }
	sim := simcore.New(1)
	sim.Rand("other").Uint64()
	base := first(1, "ab", "c")
	if sim.Rand("ab", "c").Uint64() != base {
		t.Error("another stream changed this one")
	}
	if first(2, "ab", "c") == base || first(1, "a", "bc") == base {
		t.Error("another seed or other names gave the same stream")
	}
}

func TestBacklogWakesOnceAsItsOwnEvent(t *testing.T) {
	sim := simcore.New(1)
	node := sim.NewNode("a")
	wakes := 0
	backlog := node.NewBacklog(func() { wakes++ })
	p, q := node.NewPacket(40), node.NewPacket(60)
	backlog.Add(p)
	backlog.Add(q)
	backlog.Wait()
	p.LeaveHost()
	if wakes != 0 || backlog.Packets() != 1 || backlog.Bytes() != 60 {
		t.Errorf("%d wakes, %d packets, %d bytes", wakes, backlog.Packets(), backlog.Bytes())
	}
	run(t, sim, ms)
	node.Free(q)
	run(t, sim, 2*ms)
	if wakes != 1 || backlog.Packets() != 0 {
		t.Errorf("%d wakes, %d packets", wakes, backlog.Packets())
	}
}

func TestEventsCountsWhatFiredAtTheNode(t *testing.T) {
	sim := simcore.New(1)
	a, b := sim.NewNode("a"), sim.NewNode("b")
	wire := a.NewWire(b, b.Free)
	a.After(ms, func() {
		wire.Send(a.NewPacket(20), 2*ms)
		wire.Send(a.NewPacket(20), 3*ms)
	})
	a.After(ms, func() {}).Stop()
	if run(t, sim, time.Second); a.Events() != 1 || b.Events() != 2 {
		t.Errorf("counted %d and %d events, want 1 and 2", a.Events(), b.Events())
	}
}
