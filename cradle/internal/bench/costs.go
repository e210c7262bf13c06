//go:build linux

package main

import (
	"fmt"
	"strconv"
	"time"
)

// report measures what the default series and the report add to a run of many flows.
func (b *bench) report() error {
	settings := []string{"stack=model", "flows=1000", "bottleneck=100Mbit/s", "duration=30s"}
	all, err := b.inTurn(cradleJob("dumbbell", append(settings, "sample=off")...), cradleJob("dumbbell", settings...),
		cradleJob("dumbbell", append(settings, "--no-report=false")...))
	if err != nil {
		return err
	}
	bare := all[0]
	fmt.Fprintf(b.table, "1000 model flows, 100 Mbit/s, 30 s\t%s\ttime over neither\n", cellNames)
	names := []string{"neither", "series", "series and report"}
	for i, m := range all {
		if m.digest != bare.digest {
			return fmt.Errorf("the digest is %q with %s, and %q with neither", m.digest, names[i], bare.digest)
		}
		fmt.Fprintf(b.table, "%s\t%s\t%s\n", names[i], m.cells(), bare.over(m))
	}
	return nil
}

func (b *bench) fatTree(k int, duration time.Duration, more ...string) job {
	settings := []string{"k=" + strconv.Itoa(k), "hosts=" + strconv.Itoa(k*k*k/4), "duration=" + duration.String()}
	return cradleJob(b.path("inputs/fattree.toml"), append(settings, more...)...)
}

// fabric measures how the cost of a segment grows with a fat tree. A segment costs more while flows start, so the
// small tree is run both for as long as the large one, and until it has delivered about as many segments.
func (b *bench) fabric() error {
	trees := []struct {
		k        int
		duration time.Duration
	}{{8, 8 * time.Millisecond}, {8, 384 * time.Millisecond}, {32, 8 * time.Millisecond}}
	var jobs []job
	for _, tree := range trees {
		jobs = append(jobs, b.fatTree(tree.k, tree.duration))
	}
	all, err := b.inTurn(jobs...)
	if err != nil {
		return err
	}
	fmt.Fprintf(b.table, "fat tree, every host sending\t%s\tfor a segment\tk=32 over this\n", cellNames)
	for i, m := range all {
		if m.wall == 0 {
			return fmt.Errorf("the k=%d fat tree timed out", trees[i].k)
		}
		fmt.Fprintf(b.table, "k=%d, %v\t%s\t%.0f ns\t%s\n", trees[i].k, trees[i].duration, m.cells(), 1448e9/m.speed(), m.over(all[len(all)-1]))
	}
	return nil
}
