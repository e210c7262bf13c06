package agent

import (
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// clones has the steps that start processes. A child reads where to go from its step only when the
// kernel first runs it, which may be many calls later, so until then the step must stay as it is.
type clones struct {
	free []Step
	held []clone
}

type clone struct{ step, first Step }

// Spawn starts a process at a step and returns its id. It shares the agent's memory, and whatever
// else the clone flags say. It may not have run yet.
func (a *Agent) Spawn(first Step, flags uint64) (int, error) {
	step, err := a.cloneStep()
	if err != nil {
		return 0, err
	}
	first.Reset()
	a.clones.held = append(a.clones.held, clone{step, first})
	step.Set(unix.SYS_CLONE, flags|unix.CLONE_VM|uint64(unix.SIGCHLD))
	next := a.ring[(a.at+1)%ringSteps]
	step.Branch(next, first, next)
	pid, err := a.splice(step)
	if err == nil && pid < 0 {
		err = syscall.Errno(-pid)
	}
	return int(pid), err
}

// cloneStep returns a step that no child has yet to read.
func (a *Agent) cloneStep() (step Step, err error) {
	c := &a.clones
	c.held = slices.DeleteFunc(c.held, func(held clone) bool {
		_, left := held.first.Arrival()
		if left {
			c.free = append(c.free, held.step)
		}
		return left
	})
	if len(c.free) == 0 {
		if c.free, err = a.Steps(1); err != nil {
			return Step{}, err
		}
	}
	step, c.free = c.free[len(c.free)-1], c.free[:len(c.free)-1]
	return step, nil
}
