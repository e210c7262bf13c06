package qdisc

import "github.com/netcradle/netcradle/simcore"

// WatchWaiting is [Queue.Watch], but leaves [Queue.Pass] on. So fn may be told
// nothing of a packet that finds the transmitter idle, and the queue stays quick.
func (q *Queue) WatchWaiting(fn func(Event, *simcore.Packet, Reason)) {
	special := q.special
	q.Watch(fn)
	q.special = special
}
