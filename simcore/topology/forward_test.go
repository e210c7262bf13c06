package topology_test

import (
	"slices"
	"testing"
	"time"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/link"
	"github.com/netcradle/netcradle/simcore/topology"
)

func TestForwardingForgetsRoutesThatHaveChanged(t *testing.T) {
	r := newRig("aR RS RT TS Sb")
	a, b, down, up := r.Node("a"), r.Node("b"), true, false
	for i, step := range []struct {
		change func()
		want   string
	}{
		{func() {}, "RS"},
		{func() { r.port("RS").Apply(link.Change{Down: &down}) }, "RT"},
		{func() { r.port("RS").Apply(link.Change{Down: &up}) }, "RS"},
		{func() { r.Node("R").SetRoute(b, r.port("RT")) }, "RT"},
	} {
		step.change()
		before := r.port(step.want).Queue().Stats().Out
		for range 3 {
			a.Send(source(a, b).Packet())
		}
		if err := r.Sim().Run(t.Context(), r.Sim().Now()+time.Second); err != nil {
			t.Fatal(err)
		}
		if got := r.port(step.want).Queue().Stats().Out - before; got != 3 {
			t.Errorf("step %d: %s carried %d of 3 packets", i, step.want, got)
		}
	}
}

// An IP option takes a packet off the quick way of hashing, and must not move it.
func TestAFlowsPathDoesNotDependOnIPOptions(t *testing.T) {
	r := newRig("aR RS RT RU SV TV UV Vb")
	r.SetRouting(topology.Routing{Spread: topology.ByFlow})
	a, b, router := r.Node("a"), r.Node("b"), r.Node("R")
	for port := range uint16(50) {
		from := source(a, b)
		from.SrcPort = port
		p := from.Packet()
		p.Data[9] = simcore.ProtoTCP
		plain := router.Route(p, b)
		p.Data = slices.Insert(p.Data, 20, 1, 1, 1, 1)
		if p.Data[0]++; router.Route(p, b) != plain {
			t.Errorf("port %d takes another path with an option", port)
		}
	}
}
