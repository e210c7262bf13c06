package simcore

import (
	"slices"
	"time"
)

const (
	// soonSize is a power of two, which spares the checks of bounds.
	soonSize = 32
	// fewBrief is the most brief events for which a sorted list beats a heap.
	fewBrief = 12
)

// agenda is a partition's pending events. Timeouts are many and rarely fire, so they have a heap of their own.
// While the brief events are few they are in neither heap, but in a sorted list, where most go at or near the end.
type agenda struct {
	count   int             // of soon
	horizon time.Duration   // those in soon are earlier than this, and those in the heaps are not
	soon    [soonSize]event // latest first
	// spent says that the first of brief has been taken. Most events add one, which takes that place in one pass.
	spent    bool
	brief    heap
	timeouts heap
}

func (a *agenda) add(e event) {
	if e.at >= a.horizon || a.count == soonSize {
		a.addToHeap(e)
		return
	}
	i := a.count
	for a.count++; i > 0; i-- {
		earlier := &a.soon[(i-1)&(soonSize-1)]
		if !earlier.before(e.stamp) {
			break
		}
		a.soon[i&(soonSize-1)].set(earlier)
	}
	a.soon[i&(soonSize-1)].set(&e)
}

func (a *agenda) addToHeap(e event) {
	if e.at < a.horizon { // the list is full
		a.horizon = 0
		for ; a.count > 0; a.count-- {
			a.addToHeap(a.soon[a.count-1])
		}
	}
	switch {
	case e.wire == nil && !e.timer.brief:
		a.timeouts.push(&e)
	case a.spent:
		a.spent = false
		a.brief.replaceFirst(&e)
	default:
		a.brief.push(&e)
	}
}

func (a *agenda) dropSpent() {
	if a.spent {
		a.spent = false
		a.brief.pop()
	}
}

// refill moves the brief events to the empty list, as far as they come before all timeouts.
func (a *agenda) refill() {
	if a.horizon = Never; len(a.timeouts) > 0 {
		a.horizon = a.timeouts[0].at
	}
	for ; len(a.brief) > 0 && a.brief[0].at < a.horizon; a.count++ {
		a.soon[a.count] = a.brief[0]
		a.brief.pop()
	}
	slices.Reverse(a.soon[:a.count])
}

// take removes the earliest event if it is before until. What it returns is valid until the next change.
func (a *agenda) take(until time.Duration) *event {
	if a.dropSpent(); a.count == 0 && len(a.brief) <= fewBrief {
		a.refill()
	}
	if a.count > 0 {
		return a.takeSoon(until)
	}
	h := a.earlierHeap()
	if len(*h) == 0 || (*h)[0].at >= until {
		return nil
	}
	a.soon[0].set(&(*h)[0])
	if a.spent = h == &a.brief; !a.spent {
		h.pop()
	}
	return &a.soon[0]
}

// takeSoon is take for a list that is not empty.
func (a *agenda) takeSoon(until time.Duration) *event {
	e := &a.soon[(a.count-1)&(soonSize-1)]
	if e.at >= until {
		return nil
	}
	a.count--
	return e
}

func (a *agenda) earlierHeap() *heap {
	if len(a.brief) == 0 || len(a.timeouts) > 0 && a.timeouts[0].before(a.brief[0].stamp) {
		return &a.timeouts
	}
	return &a.brief
}

// first returns the earliest event, or nil.
func (a *agenda) first() *event {
	if a.dropSpent(); a.count > 0 {
		return &a.soon[a.count-1]
	}
	if h := *a.earlierHeap(); len(h) > 0 {
		return &h[0]
	}
	return nil
}

// all returns the events in no order.
func (a *agenda) all() []event {
	a.dropSpent()
	return slices.Concat(a.soon[:a.count], a.brief, a.timeouts)
}
