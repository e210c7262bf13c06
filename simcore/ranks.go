package simcore

import (
	"cmp"
	"slices"
	"time"
)

// Ranks is a group of processes that share a simulation, as one of them sees it.
type Ranks interface {
	// Rank returns this process's number, from zero.
	Rank() int
	// Size returns the number of processes.
	Size() int
	// Trade sends out[i] to rank i, and returns what each rank sent to this one, once all have called it.
	// It ignores the entry of this rank, and keeps none. What it returns is valid until the next call.
	Trade(out [][]byte) (in [][]byte, err error)
}

// Spread says how a simulation is spread over ranks.
type Spread struct {
	// Ranks is how many have nodes. It is one if the network has no usable cut.
	Ranks int
	// Lookahead is the least delay of a wire between ranks.
	Lookahead time.Duration
}

// narrowing is a least delay that wires between two nodes will have later.
type narrowing struct {
	ends  [2]*Node
	least time.Duration
}

// Foresee tells [Sim.Spread] that the least delay of a wire between two nodes will fall so low. Threads
// split afresh when that happens, but a node cannot move to another rank.
func (s *Sim) Foresee(a, b *Node, least time.Duration) {
	s.narrowings = append(s.narrowings, narrowing{[2]*Node{a, b}, least})
}

// Spread gives each rank a share of the nodes, as DisREAL does (Keshav 1988, section 8). Every rank calls it
// once, with the same nodes, wires and weights, and adds none after it. From then on all make the same calls of
// [Sim.Run] and [Sim.At], while each fires only the events of its own nodes, which [Sim.Split] may split further.
// No result depends on it. If the network has no usable cut, it changes nothing.
func (s *Sim) Spread(ranks Ranks) Spread {
	var best division
	walk := s.walk()
	for _, delay := range s.cutDelays() {
		if d := s.divide(walk, delay, ranks.Size()); d.share < worthwhile && d.ranks > 1 && (best.rank == nil || d.cost < best.cost) {
			best = d
		}
	}
	if best.rank == nil {
		return Spread{1, Never}
	}
	spread := Spread{best.ranks, Never}
	for i, w := range s.wires {
		if w.number = uint32(i); best.rank[w.from.index()] != best.rank[w.to.index()] {
			spread.Lookahead = min(spread.Lookahead, w.least)
		}
	}
	s.remote = newRemote(s, ranks, best.rank)
	s.remote.lookahead = spread.Lookahead
	s.Split(s.wanted)
	return spread
}

// IsLocal reports whether this process fires the node's events, which it does unless [Sim.Spread] gave it to another.
func (n *Node) IsLocal() bool {
	r := n.sim.remote
	return r == nil || r.rankOf[n.index()] == r.rank
}

// division assigns each node to a rank.
type division struct {
	rank  []int
	ranks int
	share float64 // of the weight, on the busiest
	cost  float64
}

// divide cuts only wires of at least the given delay, and deals out the clusters, each hand to the rank with least.
func (s *Sim) divide(walk []int, delay time.Duration, ranks int) division {
	ties := slices.Clone(s.ties)
	for _, n := range s.narrowings {
		if n.least < delay {
			ties = append(ties, n.ends)
		}
	}
	cluster := s.clusters(delay, ties)
	weight, total := s.weigh(cluster)
	d := division{rank: make([]int, len(s.nodes))}
	heads := slices.DeleteFunc(slices.Clone(walk), func(i int) bool { return cluster[i] != i })
	loads := make([]int64, ranks)
	for _, h := range hands(heads, weight, total, ranks) {
		rank := slices.Index(loads, slices.Min(loads))
		loads[rank], d.ranks = loads[rank]+h.weight, max(d.ranks, rank+1)
		for _, i := range h.clusters {
			d.rank[i] = rank
		}
	}
	for i := range s.nodes {
		d.rank[i] = d.rank[cluster[i]]
	}
	d.share = float64(slices.Max(loads)) / float64(max(total, 1))
	d.cost = d.share * (1 + float64(barrierDelay)/float64(delay))
	return d
}

const (
	// handsPerRank gives each rank some of every kind of node, so that loads are even however wrong the weights are.
	handsPerRank = 8
	// heavy is the weight at which a cluster's events cost far more than its packets' crossing.
	heavy = 16
	// manyHeavy is enough such clusters on a rank for some to be busy in every window.
	manyHeavy = 16
)

// hand is neighbouring clusters that go to one rank.
type hand struct {
	clusters []int
	weight   int64
}

// hands returns them in the order to deal. Neighbours are often the busiest at the same time, so many heavy clusters are dealt
// one by one. A few take turns to be busy, and only a whole side of a bottleneck has steady work, so each rank gets one hand.
func hands(clusters []int, weight []int64, total int64, ranks int) []hand {
	heavies := 0
	for _, i := range clusters {
		if weight[i] >= heavy {
			heavies++
		}
	}
	count, few := int64(ranks*handsPerRank), heavies > 0 && heavies < ranks*manyHeavy
	if few {
		count = int64(ranks)
	}
	var all []hand
	before, last := int64(0), int64(-1)
	for _, i := range clusters {
		slot := (2*before + weight[i]) * count / (2*total + 1)
		if before += weight[i]; weight[i] >= heavy && !few {
			slot = -1
		}
		if slot != last || slot < 0 {
			last, all = slot, append(all, hand{})
		}
		h := &all[len(all)-1]
		h.clusters, h.weight = append(h.clusters, i), h.weight+weight[i]
	}
	if !few {
		slices.SortStableFunc(all, func(a, b hand) int { return cmp.Compare(b.weight, a.weight) })
	}
	return all
}
