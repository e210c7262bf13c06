package run

import (
	"math"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/stackadapt"
)

// changesOnlyInEvents reports whether all that instruments read of a node changes only in events that fire in this process.
func (r *recording) changesOnlyInEvents(node *simcore.Node) bool {
	stack := r.world.Stack(node.Name())
	_, promises := stack.(stackadapt.EventDriven)
	return (promises || stack == nil) && node.IsLocal() && r.options.Between == nil // which may touch anything
}

// pulse tells whether a host may have changed since it was last asked. In a crowd few have, and looking is slow.
type pulse struct {
	node   *simcore.Node // nil if it always may have
	events uint64
}

func (r *recording) pulseOf(host string) pulse {
	if node := r.world.Network.Node(host).Node; r.changesOnlyInEvents(node) {
		return pulse{node, math.MaxUint64}
	}
	return pulse{}
}

func (p *pulse) moved() bool {
	if p.node == nil {
		return true
	}
	was := p.events
	p.events = p.node.Events()
	return p.events != was
}
