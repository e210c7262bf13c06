package simcore_test

import (
	"slices"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/testenv"
)

// largeMesh has enough wires for tiles and for fetching ahead.
func largeMesh() *mesh {
	m := newMeshOf(1100, 1)
	for w := range m.delays {
		m.setDelay(w, ms)
	}
	return m
}

func TestTilesChangeNothing(t *testing.T) {
	const end = 25 * ms
	want := largeMesh()
	if want.sim.Split(1); want.sim.IsSplit() {
		t.Error("one thread has tiles that were not allowed")
	}
	run(t, want.sim, end)
	for threads := 1; threads <= 2; threads++ {
		m := largeMesh()
		m.sim.AllowTiles()
		if split := m.sim.Split(threads); !m.sim.IsSplit() || split.Threads != threads {
			t.Errorf("%d threads were not tiled: %+v", threads, split)
		}
		run(t, m.sim, 7*ms)
		if run(t, m.sim, end); !slices.Equal(m.history, want.history) {
			t.Errorf("tiles on %d threads changed the result", threads)
		}
	}
	got := make([]uint64, len(want.history))
	testenv.OnRanks(2, func(rank *testenv.Rank) {
		m := largeMesh()
		m.sim.AllowTiles()
		if m.sim.Spread(rank); !m.sim.IsSplit() {
			t.Error("a rank has no tiles")
		}
		if err := m.sim.Run(t.Context(), end); err != nil {
			t.Error(err)
		}
		for i, history := range m.history {
			if history != 0 {
				got[i] = history
			}
		}
	})
	if !slices.Equal(got, want.history) {
		t.Error("tiles on ranks changed the result")
	}
}

func TestASmallNetworkHasNoTiles(t *testing.T) {
	m := newMesh(1)
	m.sim.AllowTiles()
	if m.sim.Split(1); m.sim.IsSplit() {
		t.Error("it is tiled")
	}
}

func TestTilesAreGivenUpWhileWindowsAreNearlyEmpty(t *testing.T) {
	sim := simcore.New(1)
	var wall atomic.Int64
	sim.SetWallClock(func() time.Time { return time.Unix(0, wall.Load()) })
	nodes, wires := make([]*simcore.Node, 600), make([]*simcore.Wire, 600)
	for i := range nodes {
		nodes[i] = sim.NewNode("ring")
	}
	pass := func(i int, p *simcore.Packet) {
		wall.Add(int64(10 * time.Microsecond))
		wires[i].Send(p, nodes[i].Now()+ms)
	}
	for i, node := range nodes {
		next := (i + 1) % len(nodes)
		wires[i] = node.NewWire(nodes[next], func(p *simcore.Packet) { pass(next, p) })
		wires[i].SetLeastDelay(ms)
	}
	sim.AllowTiles()
	if sim.Split(1); !sim.IsSplit() {
		t.Fatal("it does not start in tiles")
	}
	pass(0, nodes[0].NewPacket(20))
	if run(t, sim, time.Second); sim.IsSplit() {
		t.Error("one packet keeps the tiles")
	}
	for i, node := range nodes {
		pass(i, node.NewPacket(20))
	}
	if run(t, sim, time.Second+30*ms); !sim.IsSplit() {
		t.Error("600 packets do not bring the tiles back")
	}
}

func TestFootprintsAreClearedApartAndBounded(t *testing.T) {
	node := simcore.New(1).NewNode("a")
	first, second := node.NewFootprint(), node.NewFootprint()
	state := new([512]byte) // which Go aligns
	first.Add(state, (*int)(nil), 7)
	second.AddSpan(&state[63], &state[64])
	if first.Clear(); node.FootprintLines() != 2 {
		t.Errorf("%d lines are left, want the second's 2", node.FootprintLines())
	}
	for range 1000 {
		first.Add(state)
	}
	if got := node.FootprintLines(); got < 100 || got > 200 {
		t.Errorf("the node keeps %d lines", got)
	}
}

func TestWhatEveryHopTouchesFillsWholeCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) < 8 {
		t.Skip("the layout is for 64 bits")
	}
	got := []uintptr{unsafe.Sizeof(simcore.Wire{}), unsafe.Sizeof(simcore.Timer{}), unsafe.Sizeof(simcore.Node{}), unsafe.Sizeof(simcore.Packet{})}
	if want := []uintptr{64, 64, 128, 192}; !slices.Equal(got, want) {
		t.Errorf("the sizes are %v, want %v", got, want)
	}
}
