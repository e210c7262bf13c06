// Package link carries packets one way between two nodes: a queue, a
// transmitter with a rate or a trace, and a delay line, with optional impairments.
//
//	wan := link.Config{Rate: 10 * units.Mbps, Delay: 20 * time.Millisecond, Loss: 0.01}
//	network.Connect(a, b, wan, wan)
package link

import (
	"time"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/qdisc"
	"github.com/netcradle/netcradle/simcore/units"
)

// Link is one direction of a link.
type Link struct {
	node        *simcore.Node
	queue       *qdisc.Queue
	wire        *simcore.Wire
	ready       *simcore.Timer // set while packets wait
	busyUntil   time.Duration
	lastArrival time.Duration
	clock       Clock
	plain       bool // up, with a fixed rate and no impairment
	down        bool
	paused      bool
	config      Config
	rare        *rare // nil until a feature needs it
	name        string
	_           [56]byte // to a size that Go aligns to a cache line
}

// New returns a link that hands packets to deliver at the node to. The name keys its random streams.
func New(name string, from, to *simcore.Node, config Config, deliver func(*simcore.Packet)) *Link {
	if config.MTU == 0 {
		config.MTU = DefaultMTU
	}
	if config.Queue == nil {
		config.Queue = &qdisc.Limit{Packets: DefaultQueue}
	}
	l := &Link{name: name, config: config, node: from, wire: from.NewWire(to, deliver)}
	transmit := l.transmit
	l.ready = from.NewBriefTimer(transmit)
	l.queue = qdisc.New(from, (*line)(l), *config.Queue, config.Discipline)
	l.queue.ServedBy(l.ready)
	footprint := from.NewFootprint()
	footprint.AddSpan(&l.node, &l.config.Overhead)
	footprint.Add(l.ready, l.wire, transmit)
	if config.Reorder > 0 {
		l.needRare().detour = from.NewWire(to, deliver)
	}
	if config.Netem != nil {
		l.needRare().netem = newNetem(l, config.Netem)
	}
	if config.Shaper != nil {
		l.needRare().shaper = newShaper(config.Shaper)
	}
	if config.Policer != nil {
		l.needRare().policer.Bucket = *config.Policer
	}
	l.promiseDelay()
	l.choosePath()
	return l
}

func (l *Link) promiseDelay() {
	least := max(l.config.lineDelay()-l.config.Jitter, 0)
	if l.wire.SetLeastDelay(least); l.config.Reorder > 0 {
		l.rare.detour.SetLeastDelay(least)
	}
}

func (l *Link) choosePath() {
	if l.plain = !l.down && !l.paused && l.config.isPlain(); !l.plain {
		l.needRare()
	}
}

// Name returns the name that keys the link's random streams.
func (l *Link) Name() string { return l.name }

// Config returns the link's present settings, with defaults filled in.
func (l *Link) Config() Config { return l.config }

// MTU returns the size of the largest packet in IP bytes.
func (l *Link) MTU() int { return l.config.MTU }

// IsDown reports whether a [Change] has taken the link down.
func (l *Link) IsDown() bool { return l.down }

// Queue returns the link's queue, whose books cover every drop on the link.
func (l *Link) Queue() *qdisc.Queue { return l.queue }

// Send takes a packet at the sending node.
func (l *Link) Send(p *simcore.Packet) {
	switch size, now := p.Len(), l.node.Now(); {
	case size > l.config.MTU:
		l.queue.Refuse(p, qdisc.TooBig)
	case l.plain && now >= l.busyUntil && !l.ready.Armed() && l.queue.Pass(size): // as enqueue would, two calls sooner
		p.LeaveHost()
		l.wire.Send(p, l.occupy(size, now))
	case l.plain:
		l.enqueue(p)
	case l.rare.netem != nil && !l.down:
		l.rare.netem.take(p)
	default:
		l.admit(p)
	}
}

func (l *Link) enqueue(p *simcore.Packet) {
	switch now := l.node.Now(); {
	case l.ready.Armed() || l.paused:
		l.queue.Offer(p, false)
	case now < l.busyUntil:
		l.queue.Offer(p, false)
		l.ready.ResetAt(l.busyUntil)
	case l.queue.Pass(p.Len()):
		l.start(p, now)
	default:
		l.queue.Offer(p, true)
		l.transmit()
	}
}

// transmit starts the next packet. The end of a transmission is an event only
// if another packet waits, so a hop over an idle link costs a single event.
func (l *Link) transmit() {
	if p := l.queue.Take(); p != nil {
		l.start(p, l.node.Now())
		if l.queue.Len() > 0 {
			l.ready.ResetAt(l.busyUntil)
		}
	}
}

func (l *Link) start(p *simcore.Packet, now time.Duration) {
	p.LeaveHost()
	if l.plain {
		l.wire.Send(p, l.occupy(p.Len(), now))
		return
	}
	c, next := &l.config, now
	if c.Shaper != nil {
		now, next = l.rare.shaper.pass(p.Len(), now)
	}
	sent, delay := l.finish(p.Len()+c.Overhead, now), c.Delay
	if c.Schedule != nil && c.Schedule.Delay {
		delay = c.Schedule.At(sent).Delay
	}
	l.busyUntil = max(sent, next)
	l.disturb(p, sent, delay)
}

// occupy starts a packet on a plain link, and returns when it will arrive.
func (l *Link) occupy(size int, now time.Duration) time.Duration {
	l.busyUntil = now + l.clock.Time(size+l.config.Overhead, l.config.Rate)
	return l.inOrder(l.busyUntil + l.config.Delay)
}

// finish returns the end of a transmission.
func (l *Link) finish(size int, start time.Duration) time.Duration {
	switch c := &l.config; {
	case c.Trace != nil:
		return l.rare.cursor.send(c.Trace, start, size)
	case c.Schedule != nil && c.Schedule.Rate:
		return c.Schedule.send(start, size, &l.clock)
	default:
		return start + l.clock.Time(size, c.Rate)
	}
}

// inOrder keeps a packet behind those before it when the delay has shrunk.
func (l *Link) inOrder(arrival time.Duration) time.Duration {
	l.lastArrival = max(l.lastArrival, arrival)
	return l.lastArrival
}

// Clock times one transmitter's packets. It carries the fraction of a
// nanosecond over, so the rate is exact in the long run. The zero value is ready.
type Clock struct {
	remainder int64 // in nanoseconds times the rate
}

// Time returns how long the next packet takes, which is no time if the rate is zero.
func (c *Clock) Time(bytes int, rate units.Rate) time.Duration {
	if rate == 0 {
		return 0
	}
	total := int64(bytes)*8e9 + c.remainder
	c.remainder = total % int64(rate)
	return time.Duration(total / int64(rate))
}

// line shows a link to its discipline.
type line Link

func (l *line) Name() string             { return l.name }
func (l *line) MTU() int                 { return l.config.MTU }
func (l *line) BusyUntil() time.Duration { return l.busyUntil }

// isShaped reports whether the shaper, rather than the transmitter, sets the pace.
func (l *line) isShaped() bool {
	return l.config.Shaper != nil && l.config.MeanRate() == l.config.Shaper.Rate()
}

func (l *line) Overhead() int {
	if l.isShaped() {
		return l.config.Shaper.Overhead
	}
	return l.config.Overhead
}

func (l *line) Capacity(at time.Duration) (bytes float64) {
	switch c := &l.config; {
	case l.paused:
	case l.isShaped():
		bytes = float64(at.Seconds() * float64(c.Shaper.Rate()) / 8)
	case c.Trace != nil:
		bytes = float64(c.Trace.before(at)) * opportunityBytes
	case c.Schedule != nil && c.Schedule.Rate:
		bytes = c.Schedule.capacity(at)
	default:
		bytes = float64(at.Seconds() * float64(c.Rate) / 8)
	}
	if l.rare != nil {
		bytes += l.rare.capacityShift
	}
	return bytes
}
