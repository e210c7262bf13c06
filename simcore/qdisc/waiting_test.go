package qdisc

import (
	"testing"

	"github.com/netcradle/netcradle/simcore"
)

func TestWatchWaitingLeavesTheShortCutAsItWas(t *testing.T) {
	node := simcore.New(1).NewNode("a")
	q, events := New(node, nil, Limit{Packets: 5}, nil), 0
	count := func(Event, *simcore.Packet, Reason) { events++ }
	q.WatchWaiting(count)
	passed := q.Pass(100)
	q.Offer(node.NewPacket(100), false)
	if q.Take(); !passed || events != 2 {
		t.Errorf("passed: %v; %d events, want 2", passed, events)
	}
	q.Watch(count)
	if q.WatchWaiting(count); q.Pass(100) {
		t.Error("a packet passed a watcher that must see them all")
	}
}
