package simcore

import (
	"context"
	"time"
)

const (
	// A stint is at least leastStint of wall time, and stintsPerSwitch times what it takes to split the network.
	leastStint      = 8 * time.Millisecond
	stintsPerSwitch = 20
	// The winner keeps the run for leastLead stints, and that many times longer after each further win.
	leastLead = 4
	mostLead  = 64
)

// race gives a split run back to one thread while that is faster, as it is when windows hold little work.
// What a barrier and a packet between cores cost depends on the machine and its load, so the race
// times both ways, now and then. No result depends on which runs.
type race struct {
	contested bool    // there are threads; otherwise stints only say when to judge the tiles
	alone     bool    // on one thread
	trial     bool    // the present stint is the loser's
	lead      int     // the winner's stints between trials
	left      int     // of those
	best      float64 // events a second, in the winner's last stint

	stint  time.Duration
	spent  time.Duration // in the present stint
	events int
}

// endStint reports whether the next is to run the other way.
func (r *race) endStint() (change bool) {
	speed := float64(r.events) / r.spent.Seconds()
	switch {
	case !r.contested:
	case !r.trial:
		r.best, r.left = speed, r.left-1
		r.trial = r.left <= 0
		change = r.trial
	case speed > r.best:
		r.trial, r.lead, r.left = false, leastLead, leastLead
	default:
		r.lead = min(max(r.lead, 1)*leastLead, mostLead)
		// Slow events, such as a kernel's, make a trial overrun. The lead keeps in proportion.
		r.trial, r.left, change = false, r.lead*int(r.spent/r.stint), true
	}
	r.alone, r.spent, r.events = r.alone != change, 0, 0
	return change
}

// runRace advances in stints, which carry over from one call to the next.
func (s *Sim) runRace(ctx context.Context, until time.Duration) error {
	for r := s.race; ; {
		start := s.wall()
		err := s.runUntil(ctx, until, func() bool { return r.spent+s.wall().Sub(start) >= r.stint })
		if err != nil {
			return err
		}
		r.spent += s.wall().Sub(start)
		for _, p := range s.parts {
			r.events, p.fired = r.events+p.fired, 0
		}
		if r.spent >= r.stint {
			if retile := s.tiling.judge(r.events, s.Now()); r.endStint() || retile {
				s.arrange()
			}
		}
		if s.Now() >= until {
			return nil
		}
	}
}

// arrange splits the network as it now is, or joins it if the race says so.
func (s *Sim) arrange() Split {
	if s.race == nil {
		return s.splitOver(s.wanted)
	}
	if s.race.alone {
		return s.splitOver(1)
	}
	start := s.wall()
	split := s.splitOver(s.wanted)
	s.race.stint = max(leastStint, stintsPerSwitch*s.wall().Sub(start))
	return split
}
