//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"
)

// crowd returns n programs on the host a, named from p0 on, that each print their name and then wait.
func crowd(n int, keys string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, "[[process]]\nname = 'p%d'\nhost = 'a'\ncommand = ['sh', '-c', 'echo p%[1]d; exec sleep 100']\n%s\n", i, keys)
	}
	return text.String()
}

func TestProgramsInAKernelStartAndEndTogether(t *testing.T) {
	d, _ := newLinuxDesk(t)
	const programs = 20
	run := d.runOn(onLinux{
		top: `duration = "500ms"`, a: `setup = ["sleep 1 &", "true", "true"]`,
		rest: `flow = [{ from = "a", to = "b", start = "100ms" }, { from = "b", to = "a", start = "100ms" }]` + "\n" +
			crowd(programs, "start = '100ms'\nkill = ['200ms', '300ms']\nrestart = ['200ms', '350ms']\nstop = '400ms'"),
	})
	if len(run.Processes) != programs || len(run.Flows) != 2 || run.Flows[0].BytesDelivered == 0 || run.Flows[1].BytesDelivered == 0 {
		t.Fatalf("processes %+v, flows %+v", run.Processes, run.Flows)
	}
	for _, p := range run.Processes {
		if said := d.read("out/run/processes/" + p.Name + ".stdout"); said != strings.Repeat(p.Name+"\n", 3) || p.ExitCode != 143 {
			t.Errorf("it said %q: %+v", said, p)
		}
	}
}

// hog keeps other programs from the processor for some milliseconds, as a failed call takes 1 µs.
const hog = `[[process]]
	host = "a"
	start = "100ms"
	command = ["chrt", "1", "sh", "-c", "i=0; while [ $i -lt 4000 ]; do [ -e /run/none ]; i=$((i+1)); done"]`

func TestASignalReachesAProgramThatIsStillStarting(t *testing.T) {
	d, _ := newLinuxDesk(t, "chrt")
	const programs = 3
	run := d.runOn(onLinux{top: `duration = "200ms"`, rest: crowd(programs, "start = '101ms'\nstop = '102ms'") + hog})
	for _, p := range run.Processes[:programs] {
		if p.ExitCode != 143 {
			t.Errorf("%+v", p)
		}
	}
}

func TestARestartWaitsForABusyKernel(t *testing.T) {
	d, _ := newLinuxDesk(t, "chrt")
	d.runOn(onLinux{top: `duration = "200ms"`, rest: crowd(1, "kill = '101ms'\nrestart = '101ms'") + hog})
	if said := d.read("out/run/processes/p0.stdout"); said != "p0\np0\n" {
		t.Errorf("it said %q", said)
	}
}
