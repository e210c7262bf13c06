//go:build linux && amd64

package linux

import (
	"bytes"
	"strconv"
	"time"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/topology"
	"github.com/netcradle/netcradle/stackadapt/linux/internal/virtio"
)

// nic is the guest's card on one link. It gives a frame back when the link has
// sent it, which is the back-pressure that TCP Small Queues and qdiscs work by.
type nic struct {
	stack  *stack
	port   *topology.Port
	card   *virtio.Net
	name   string
	index  int    // the guest's number for it
	device uint64 // its net_device

	// tight says that the link's drop-tail queue is the guest's qdisc, so that TCP hears of
	// drops in its own host, and the card hands the link one packet at a time. A link with a
	// discipline or pipes of its own, or with no rate, is handed all that the guest sends.
	tight    bool
	dropTail bool
	queue    kernelQueue

	waiting  fifo[*frame] // taken from the guest
	onLink   int
	feed     *simcore.Timer
	spare    []*frame
	untold   bool // frames have been given back with no interrupt
	arrivals simcore.PacketQueue
	coalesce *simcore.Timer
}

// frame is a packet from the guest, until it has been sent.
type frame struct {
	packet      *simcore.Packet
	head        uint16
	ready, came time.Duration // when the guest sent it, and when it entered the guest's queue
	marked      bool          // by the guest's qdisc
	awaited     bool          // something in the guest may be waiting for it to go
	tcb         *tcb
	backlog     *simcore.Backlog
	sent        *simcore.Timer
}

func newNIC(s *stack, port *topology.Port) *nic {
	c := port.Config()
	n := &nic{stack: s, port: port, name: "eth" + strconv.Itoa(len(s.nics))}
	n.dropTail = c.Discipline == nil && c.Netem == nil && c.Shaper == nil && c.Policer == nil && !port.IsDiverted()
	n.tight = n.dropTail && c.MeanRate() > 0 && (c.Queue.Packets > 0 || c.Queue.Bytes >= c.MTU) // a qdisc always has room for one
	n.card = virtio.NewNet(port.Reverse.MTU(), !n.tight || s.coalesce > 0)
	n.feed = s.node.NewBriefTimer(n.send)
	n.coalesce = s.node.NewBriefTimer(func() {
		if s.failure == nil {
			n.card.InterruptReceived()
			n.tell()
			s.schedule()
		}
	})
	return n
}

// arrive takes a packet from the link.
func (n *nic) arrive(p *simcore.Packet) {
	s := n.stack
	if s.ready() != nil {
		s.node.Free(p)
		return
	}
	n.arrivals.Push(p)
	n.deliver()
	s.schedule()
}

// deliver keeps what the guest has no buffers for yet, since its turns take no time.
func (n *nic) deliver() {
	s := n.stack
	for p := n.arrivals.Front(); p != nil; p = n.arrivals.Front() {
		damage := p.Damage // it stays outside the kernel, which forwards what only the receiver would refuse
		p.Damage = 0
		fits := n.card.Deliver(p.Len(), p.AppendWire)
		if p.Damage = damage; !fits {
			return
		}
		if s.node.IsRouter() {
			s.transit.enter(p, s.node.Now())
		} else {
			s.observe(p, false)
			s.symptoms.hear(p)
		}
		s.node.Free(n.arrivals.Pop())
		if !n.putOff() {
			n.card.InterruptReceived()
		}
	}
}

// putOff reports whether interrupts are coalesced, and if so sees to the next.
func (n *nic) putOff() bool {
	period := n.stack.coalesce
	if period > 0 && !n.coalesce.Armed() {
		n.coalesce.ResetAt((n.stack.node.Now()/period + 1) * period)
	}
	return period > 0
}

// beforeTurn tells a guest that is to run anyway of the frames that it was not woken for.
func (n *nic) beforeTurn() {
	if n.untold && !n.card.Receiving() && n.stack.coalesce == 0 {
		n.tell()
	}
}

func (n *nic) tell() {
	n.untold = false
	n.card.InterruptSent()
}

func (n *nic) afterTurn() {
	if n.arrivals.Len() > 0 {
		n.deliver()
	}
	taken := n.waiting.len()
	for data, head, ok := n.card.Outgoing(); ok; data, head, ok = n.card.Outgoing() {
		if data != nil && n.stack.begun && soundHeader(&simcore.Packet{Data: data}) {
			n.waiting.push(n.newFrame(data, head))
			continue
		}
		if data != nil && n.stack.begun {
			n.queue.bookDrop(n) // as the next router would
		}
		n.card.Sent(head)
		n.tell()
	}
	if !n.stack.begun {
		return
	}
	n.queue.update(n, n.waiting.last(n.waiting.len()-taken))
	if n.untold && n.queue.packets > 0 && !n.putOff() {
		n.tell()
	}
	n.send()
}

var zeros [1 << 16]byte

func (n *nic) newFrame(data []byte, head uint16) *frame {
	s, f := n.stack, (*frame)(nil)
	if last := len(n.spare) - 1; last >= 0 {
		f, n.spare = n.spare[last], n.spare[:last]
	} else {
		f = new(frame)
		f.sent = s.node.NewBriefTimer(func() { n.finish(f) })
		f.backlog = s.node.NewBacklog(func() { f.sent.ResetAt(n.port.Queue().Line().BusyUntil()) })
	}
	whole := simcore.Packet{Data: data}
	headers, bareAck := headerLength(&whole)
	kept := len(data)
	if len(data)-headers <= len(zeros) && bytes.Equal(data[headers:], zeros[:len(data)-headers]) {
		kept = headers
	}
	p := s.node.NewPacket(kept)
	if p.Filler = len(data) - copy(p.Data, data); n.card.Summed() && !soundPayload(&whole) {
		p.Damage = 8 * len(data) // which bit it was is not known
	}
	f.packet, f.head, f.ready, f.came, f.marked, f.tcb = p, head, s.ownTime(), -1, false, nil
	if f.awaited = !bareAck && !s.node.IsRouter(); s.node.IsRouter() {
		s.transit.leave(f)
	} else {
		f.tcb, f.marked = s.observe(p, true), p.ECN() == simcore.CE
	}
	return f
}

// The flags of a TCP header.
const (
	flagFIN, flagSYN, flagRST = 1, 2, 4
	atFlags                   = 13
	tcpHeader                 = 20
)

// tcpOf returns the TCP header of a packet and all after it, or nil.
func tcpOf(p *simcore.Packet) []byte {
	if rest := p.Data[p.HeaderLen():]; p.Proto() == simcore.ProtoTCP && len(rest) >= tcpHeader && p.Flow().Src.Port() != 0 {
		return rest
	}
	return nil
}

// headerLength returns where a TCP segment's payload starts, or else the packet's length.
func headerLength(p *simcore.Packet) (length int, bareAck bool) {
	tcp := tcpOf(p)
	if tcp == nil {
		return len(p.Data), false
	}
	length = min(p.HeaderLen()+max(int(tcp[12]>>4)*4, tcpHeader), len(p.Data))
	return length, length == len(p.Data) && tcp[atFlags]&(flagFIN|flagSYN) == 0
}

// send hands the link what is due.
func (n *nic) send() {
	s := n.stack
	for n.waiting.len() > 0 && s.failure == nil && (!n.tight || n.onLink == 0) {
		f := n.waiting.front()
		if f.ready > s.node.Now() {
			n.feed.ResetAt(f.ready)
			break
		}
		n.waiting.pop()
		n.onLink++
		// A router's link with a discipline of its own must have the whole backlog, so it gives no back-pressure.
		pushesBack := n.tight || !s.node.IsRouter()
		if pushesBack {
			f.backlog.Add(f.packet)
			f.backlog.Wait()
		}
		n.queue.emit(n, f)
		if !pushesBack {
			f.sent.Reset(0)
		}
	}
}

// finish gives a frame back. An interrupt is dear, so there is none unless the guest may do something about it.
func (n *nic) finish(f *frame) {
	s := n.stack
	if s.failure != nil {
		return
	}
	n.card.Sent(f.head)
	n.onLink--
	n.untold = true
	if (f.awaited || n.queue.packets > 0) && !n.putOff() {
		n.tell()
	}
	s.tcbs.stir(f.tcb)
	f.packet, f.tcb = nil, nil
	n.spare = append(n.spare, f)
	n.send()
	s.schedule()
}
