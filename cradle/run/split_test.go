package run_test

import (
	"context"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/netcradle/netcradle/cradle/run"
	"github.com/netcradle/netcradle/simcore"
)

// largeFabric has enough links to be run in tiles.
const largeFabric = `routing = "ecmp"
	duration = "1500us"
	sample = "250us"
	host = [{ name = "server", count = 128, stack = "model" }]
	flow = [{ name = "flow", from = "server", to = "server", pattern = "permutation" }]
	fabric = [{ shape = "fat-tree", k = 8, hosts = "server", rate = "1Gbit/s", delay = "10us", queue = 10 }]
	[packet_trace]
	start = "1400us"
	`

func TestTilesWriteTheSameBytesAsEventsInOrder(t *testing.T) {
	var seen []time.Duration
	watch := func(_ context.Context, w *run.World) (time.Duration, error) {
		for _, host := range w.Network.Hosts() {
			host.AddTap(func(*simcore.Packet, bool) { seen = append(seen, host.Now()) })
		}
		return simcore.Never, nil
	}
	tiled, watched := t.TempDir(), t.TempDir()
	for _, options := range []run.Options{{Out: tiled, NoReport: true}, {Out: watched, NoReport: true, Between: watch}} {
		if _, err := run.Sweep(t.Context(), netCase{text: largeFabric}.load(t), options); err != nil {
			t.Fatal(err)
		}
	}
	if len(seen) < 1000 || !slices.IsSorted(seen) {
		t.Errorf("a hook's taps saw %d packets, which should be many and in order of time", len(seen))
	}
	if !maps.Equal(filesIn(t, tiled), filesIn(t, watched)) {
		t.Error("the results differ")
	}
}
