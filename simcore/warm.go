package simcore

import "unsafe"

// warmer fetches what a partition's events will touch in one window. It makes
// several passes, each of which follows the pointers that the last has fetched.
type warmer struct {
	arrivals []*Wire
	timers   []*Timer
	nodes    []*Node
	ignored  byte // what it read, which keeps the compiler from dropping the reads
}

// touch fetches the cache line at which a value begins.
func touch[T any](value *T) byte { return *(*byte)(unsafe.Pointer(value)) }

func (w *warmer) warm(p *partition) {
	w.arrivals, w.timers, w.nodes = w.arrivals[:0], w.timers[:0], w.nodes[:0]
	for i := p.count - 1; i >= 0 && p.soon[i].at < p.windowEnd; i-- {
		w.note(&p.soon[i])
	}
	p.dropSpent()
	w.findDue(p, 0)
	var sum byte
	for _, wire := range w.arrivals {
		sum += touch(wire)
	}
	for _, t := range w.timers {
		sum += touch(t)
	}
	for _, wire := range w.arrivals {
		sum += touch(wire.to) + touch(wire.head) + touch(&wire.head.arrival) + touch(&wire.head.large)
	}
	for _, t := range w.timers {
		if sum += touch(t.node); t.serves != nil {
			sum += touch(t.serves)
		}
	}
	for _, wire := range w.arrivals {
		if w.pay(wire.to); wire.head.next != nil {
			sum += touch(&wire.head.next.arrival)
		}
	}
	for _, t := range w.timers {
		if w.pay(t.node); t.serves != nil && t.serves.head != nil {
			sum += touch(t.serves.head) + touch(&t.serves.head.arrival)
		}
	}
	w.ignored = sum + w.fetchFootprints()
}

// findDue lists the events of the window, from one place in the heap down.
func (w *warmer) findDue(p *partition, i int) {
	for ; i < len(p.brief) && p.brief[i].at < p.windowEnd; i = 2*i + 2 {
		w.note(&p.brief[i])
		w.findDue(p, 2*i+1)
	}
}

func (w *warmer) note(e *event) {
	if e.wire != nil {
		w.arrivals = append(w.arrivals, e.wire)
	} else {
		w.timers = append(w.timers, e.timer)
	}
}

// pay counts an event towards fetching its node's footprints.
func (w *warmer) pay(n *Node) {
	all := &n.footprints
	if all.lines == 0 || all.fetchedAtArrival() {
		return
	}
	if all.credit == 0 {
		w.nodes = append(w.nodes, n)
	}
	all.credit = min(all.credit+linesPerEvent, all.lines)
}

func (w *warmer) fetchFootprints() (sum byte) {
	paid := w.nodes[:0]
	for _, n := range w.nodes {
		all := &n.footprints
		if all.credit == all.lines {
			paid = append(paid, n)
			sum += fetch([]region{{start: unsafe.Pointer(all.first), size: uint32(all.count) * uint32(unsafe.Sizeof(region{}))}})
		}
		all.credit = 0
	}
	for _, n := range paid {
		sum += fetch(n.footprints.regions())
	}
	return sum
}

// warmMail fetches what it takes to put packets on their wires.
func (w *warmer) warmMail(mail []crossing) {
	var sum byte
	for _, c := range mail {
		sum += touch(c.wire) + touch(&c.packet.arrival)
	}
	for _, c := range mail {
		if tail := c.wire.tail; tail != nil {
			sum += touch(&tail.arrival)
		} else {
			sum += touch(c.wire.to)
		}
	}
	w.ignored = sum
}
