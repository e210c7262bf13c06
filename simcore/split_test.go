package simcore_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/netcradle/netcradle/simcore"
)

// mesh bounces packets at random over a random graph. Delays are whole
// milliseconds, some zero, so many events tie; each node's history depends on their order.
type mesh struct {
	sim     *simcore.Sim
	wires   []*simcore.Wire
	delays  []time.Duration
	history []uint64
}

func newMesh(seed uint64) *mesh { return newMeshOf(12, seed) }

func newMeshOf(size int, seed uint64) *mesh {
	m := &mesh{sim: simcore.New(seed), history: make([]uint64, size)}
	layout := m.sim.Rand("layout")
	nodes := make([]*simcore.Node, size)
	pass := make([]func(*simcore.Packet), size)
	out := make([][]int, size)
	for i := range nodes {
		nodes[i] = m.sim.NewNode(strconv.Itoa(i))
		random := m.sim.Rand("node", nodes[i].Name())
		pass[i] = func(p *simcore.Packet) {
			m.history[i] = m.history[i]*31 + uint64(nodes[i].Now()) + uint64(p.Filler)
			w := out[i][random.IntN(len(out[i]))]
			m.wires[w].Send(p, nodes[i].Now()+m.delays[w]+time.Duration(random.IntN(2))*ms)
		}
	}
	for i, node := range nodes {
		for range 2 {
			to := layout.IntN(size)
			out[i] = append(out[i], len(m.wires))
			m.wires = append(m.wires, node.NewWire(nodes[to], pass[to]))
			m.delays = append(m.delays, 0)
			m.setDelay(len(m.wires)-1, time.Duration(layout.IntN(6))*ms)
		}
		for j := range 4 {
			node.After(0, func() {
				p := node.NewPacket(20)
				p.Filler = 4*i + j
				pass[i](p)
			})
		}
	}
	return m
}

func (m *mesh) setDelay(wire int, d time.Duration) {
	m.delays[wire] = d
	m.wires[wire].SetLeastDelay(d)
}

func TestSplitChangesNothing(t *testing.T) {
	for seed := range uint64(10) {
		var want []uint64
		for _, threads := range []int{1, 2, 5, 20} {
			m := newMesh(seed)
			m.sim.At(30*ms, func() {
				for w := range 6 {
					m.setDelay(w, 0)
				}
			})
			if split := m.sim.Split(threads); threads > 1 && split.Threads < 2 {
				t.Fatalf("seed %d was not split", seed)
			}
			for until := time.Duration(threads) * ms; until <= 60*ms; until += time.Duration(threads) * ms {
				run(t, m.sim, until)
			}
			if threads == 1 {
				want = m.history
			} else if !slices.Equal(m.history, want) {
				t.Errorf("seed %d: %d threads changed the result", seed, threads)
			}
		}
	}
}

func pair(delay time.Duration) (sim *simcore.Sim, a, b *simcore.Node) {
	sim = simcore.New(1)
	a, b = sim.NewNode("a"), sim.NewNode("b")
	a.NewWire(b, b.Free).SetLeastDelay(delay)
	return sim, a, b
}

func TestSplitNeedsAUsableCut(t *testing.T) {
	for delay, want := range map[time.Duration]int{0: 1, time.Microsecond: 1, ms: 2} {
		sim, _, _ := pair(delay)
		if got := sim.Split(4).Threads; got != want {
			t.Errorf("a delay of %v gave %d threads, want %d", delay, got, want)
		}
	}
	sim, a, b := pair(ms)
	sim.Tie(a, b)
	if got := sim.Split(2).Threads; got != 1 {
		t.Errorf("tied nodes got %d threads", got)
	}
}

func TestSplitReportsTheEarliestFault(t *testing.T) {
	sim, a, b := pair(10 * ms)
	a.After(2*ms, func() { panic("second") })
	b.After(ms, func() { panic("first") })
	sim.Split(2)
	if err := sim.Run(t.Context(), time.Second); err == nil || !strings.Contains(err.Error(), "first") {
		t.Errorf("error %v", err)
	}
}

func TestACancelledSplitRunLeavesAllNodesAtOneTime(t *testing.T) {
	sim, a, b := pair(time.Hour)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var ticks [2]int
	for i, node := range []*simcore.Node{a, b} {
		var timer *simcore.Timer
		timer = node.After(0, func() {
			if ticks[i]++; node == a && ticks[i] == 100 {
				cancel()
			}
			timer.Reset(10 * time.Microsecond)
		})
	}
	sim.Split(2)
	if err := sim.Run(ctx, simcore.Never); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
	if want := int(sim.Now() / (10 * time.Microsecond)); sim.Now() != 100*ms || ticks != [2]int{want, want} {
		t.Errorf("it stopped at %v, after %v ticks", sim.Now(), ticks)
	}
}

func TestAShorterDelaySplitsAfreshOnlyOnceItHasHalved(t *testing.T) {
	sim := simcore.New(1)
	sim.SetWallClock(func() time.Time { return time.Time{} })
	a, b := sim.NewNode("a"), sim.NewNode("b")
	wire := a.NewWire(b, b.Free)
	wire.SetLeastDelay(10 * ms)
	sim.Split(2)
	first := a.Partition()
	for delay := 9 * ms; delay >= 5*ms; delay -= ms {
		wire.SetLeastDelay(delay)
		a.After(0, func() { wire.Send(a.NewPacket(20), a.Now()+delay) })
		if run(t, sim, sim.Now()+time.Second); (a.Partition() != first) != (delay == 5*ms) {
			t.Errorf("at %v, split afresh is %v", delay, a.Partition() != first)
		}
	}
}
