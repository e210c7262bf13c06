package simcore_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/testenv"
)

func TestSpreadChangesNothing(t *testing.T) {
	play := func(m *mesh) {
		m.sim.At(30*ms, func() {
			for w, delay := range m.delays {
				m.setDelay(w, min(delay, ms))
			}
		})
		for until := 7 * ms; until <= 63*ms; until += 7 * ms {
			if err := m.sim.Run(t.Context(), until); err != nil {
				t.Error(err)
			}
		}
	}
	for seed := range uint64(6) {
		want := newMesh(seed)
		play(want)
		for _, size := range []int{2, 3, 14} {
			got := make([]uint64, len(want.history))
			testenv.OnRanks(size, func(rank *testenv.Rank) {
				m := newMesh(seed)
				if m.sim.Spread(rank).Ranks < 2 {
					t.Errorf("seed %d was not spread", seed)
				}
				m.sim.Split(1 + rank.Rank()%2)
				play(m)
				for i, history := range m.history {
					if history != 0 { // only its own rank fires a node's events
						got[i] += history
					}
				}
			})
			if !slices.Equal(got, want.history) {
				t.Errorf("seed %d: %d ranks changed the result", seed, size)
			}
		}
	}
}

func TestSpreadNeedsAUsableCut(t *testing.T) {
	for _, c := range []struct {
		now, later time.Duration
		want       int
	}{{0, 0, 1}, {ms, 0, 1}, {ms, time.Microsecond, 2}, {time.Microsecond, ms, 2}} {
		testenv.OnRanks(3, func(rank *testenv.Rank) {
			sim, a, b := pair(c.now)
			sim.Foresee(a, b, c.later)
			if got := sim.Spread(rank).Ranks; got != c.want || (a.IsLocal() && b.IsLocal()) != (got == 1) {
				t.Errorf("a delay of %v and then %v gave %d ranks, want %d", c.now, c.later, got, c.want)
			}
		})
	}
}

func TestAPacketSentBetweenRunsReachesItsRank(t *testing.T) {
	var got string
	testenv.OnRanks(2, func(rank *testenv.Rank) {
		sim := simcore.New(1)
		a, b := sim.NewNode("a"), sim.NewNode("b")
		wire := a.NewWire(b, func(p *simcore.Packet) {
			if got = string(p.Data); p.Filler != 3 || p.Damage != 4 || b.Now() != 5*ms || rank.Rank() != 1 {
				t.Errorf("rank %d got %+v at %v", rank.Rank(), p, b.Now())
			}
		})
		wire.SetLeastDelay(ms)
		if sim.Spread(rank); a.IsLocal() {
			p := a.NewPacket(2)
			p.Data[0], p.Data[1], p.Filler, p.Damage = 'h', 'i', 3, 4
			wire.Send(p, 5*ms)
		}
		sim.Split(2)
		if err := sim.Run(t.Context(), time.Second); err != nil {
			t.Error(err)
		}
	})
	if got != "hi" {
		t.Errorf("got %q", got)
	}
}

func TestEveryRankHearsWhyARunEnded(t *testing.T) {
	testenv.OnRanks(2, func(rank *testenv.Rank) {
		sim, a, b := pair(10 * ms)
		a.After(2*ms, func() { panic("second") })
		b.After(ms, func() { panic("first") })
		sim.Spread(rank)
		if fault, _ := errors.AsType[*simcore.Fault](sim.Run(t.Context(), time.Second)); fault == nil || fault.Node != "b" || fault.Trace == "" {
			t.Errorf("rank %d got the fault %v", rank.Rank(), fault)
		}

		sim, a, _ = pair(ms)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		a.After(ms, cancel)
		a.After(9*ms, func() {})
		sim.Spread(rank)
		if err := sim.Run(ctx, time.Second); !errors.Is(err, context.Canceled) {
			t.Errorf("after one rank was interrupted, rank %d got %v", rank.Rank(), err)
		}

		sim, a, b = pair(ms)
		wire := a.NewWire(b, b.Free)
		wire.SetLeastDelay(ms)
		sim.Spread(rank)
		sim.At(ms, func() { wire.SetLeastDelay(0) })
		if err := sim.Run(t.Context(), time.Second); err == nil || !strings.Contains(err.Error(), "lost its delay") {
			t.Errorf("after the cut lost its delay, rank %d got %v", rank.Rank(), err)
		}
	})
}

func TestOnlyManyHeavyNeighboursAreDealtOneByOne(t *testing.T) {
	for _, c := range []struct{ count, weight, wantChanges int }{{160, 100, 159}, {160, 1, 15}, {16, 100, 1}} {
		testenv.OnRanks(2, func(rank *testenv.Rank) {
			sim := simcore.New(1)
			hub := sim.NewNode("hub")
			hub.SetWeight(0)
			var spokes []*simcore.Node
			for range c.count {
				spoke := sim.NewNode("spoke")
				spoke.SetWeight(c.weight)
				hub.NewWire(spoke, spoke.Free).SetLeastDelay(ms)
				spokes = append(spokes, spoke)
			}
			sim.Spread(rank)
			changes := 0
			for i := range spokes[1:] {
				if spokes[i].IsLocal() != spokes[i+1].IsLocal() {
					changes++
				}
			}
			if changes != c.wantChanges {
				t.Errorf("%+v: the rank changes %d times along the spokes", c, changes)
			}
		})
	}
}
