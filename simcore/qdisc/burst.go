package qdisc

import "math"

// bursts are the runs of packets that count as one each against a queue's limit.
type bursts struct {
	all   []burst
	first int   // of those that have not left
	extra int64 // their packets, less one each
}

type burst struct {
	end   int64 // it has left when the queue has passed on this many packets
	extra int64
}

// IsDropTail reports whether the queue has the default discipline.
func (q *Queue) IsDropTail() bool { return q.plain || q.discipline == &q.fifo }

// ExpectBurst says that the next n arrivals are one burst from the queue's own
// host. A drop-tail queue of so many packets counts it as one, as Linux's pfifo does.
func (q *Queue) ExpectBurst(n int) {
	if n < 2 || !q.IsDropTail() || q.limit.Bytes > 0 {
		return
	}
	if q.bursts == nil {
		q.bursts = new(bursts)
	}
	b := q.bursts
	if q.Len() == 0 { // perhaps because the link went down
		*b = bursts{all: b.all[:0]}
	}
	if q.places(); b.first > len(b.all)/2 {
		b.all, b.first = b.all[:copy(b.all, b.all[b.first:])], 0
	}
	b.all = append(b.all, burst{q.stats.Out + q.stats.Held + int64(n), int64(n - 1)})
	b.extra += int64(n - 1)
}

// places returns what counts against a limit in packets.
func (q *Queue) places() int64 {
	b := q.bursts
	if b == nil {
		return q.stats.Held
	}
	for ; b.first < len(b.all) && b.all[b.first].end <= q.stats.Out; b.first++ {
		b.extra -= b.all[b.first].extra
	}
	return q.stats.Held - b.extra
}

// BurstRoom returns the most packets of a size that the queue would now take as one burst.
func (q *Queue) BurstRoom(size int) int {
	switch {
	case q.limit.Bytes > 0:
		return max((q.limit.Bytes-q.Bytes())/size, 0)
	case !q.IsDropTail():
		return max(q.limit.Packets-q.Len(), 0)
	case q.places() < int64(q.limit.Packets):
		return math.MaxInt32
	}
	return 0
}
