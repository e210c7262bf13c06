//go:build linux

package main

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

var crossings = regexp.MustCompile(`(\d+) windows, \d+ packets and ([\d.]+ MB)`)

// ranks compares one process with several under mpirun. The peak memory of a job is that of its largest process.
func (b *bench) ranks() error {
	binary := b.path("cradle-mpi")
	if err := build("go", "build", "-tags", "mpi", "-o", binary, "github.com/netcradle/netcradle/cradle"); err != nil {
		return fmt.Errorf("install Debian's mpich, libmpich-dev and pkg-config: %w", err)
	}
	const access = "access_delay=2ms"
	cases := []struct {
		name, scenario string
		settings       []string
		ranks          int
	}{
		{"100 gvisor flows", "dumbbell", dumbbells[1].settings("stack=gvisor", access), 2},
		{"100 model flows", "dumbbell", dumbbells[1].settings("stack=model", access), 2},
		{"8 linux flows", "dumbbell", dumbbell{8, 1000, 100, 20, 170, 10}.settings("stack=linux", access), 2},
		{"20,000 gvisor hosts", b.path("inputs/hosts.toml"), []string{"stack=gvisor", "pairs=10000", access}, 4},
	}
	fmt.Fprintf(b.table, "2 ms access\tranks\t%s\tover one\tmemory over one\twindows\tcrossed\tdigest\n", cellNames)
	for _, c := range cases {
		launch := []string{"mpirun", "-n", strconv.Itoa(c.ranks), binary}
		both, err := b.inTurn(
			func(b *bench) (measurement, error) { return b.cradleAt(binary, c.scenario, c.settings...) },
			func(b *bench) (measurement, error) {
				return b.cradleBy(launch, c.scenario, slices.Concat(c.settings, []string{"--mpi", "--quiet=false"})...)
			})
		if err != nil {
			return err
		}
		one, many := both[0], both[1]
		found := crossings.FindStringSubmatch(many.output)
		if found == nil || many.digest != one.digest {
			return fmt.Errorf("%s: the digest is %q in one process and %q on ranks, which printed:\n%s", c.name, one.digest, many.digest, many.output)
		}
		fmt.Fprintf(b.table, "%s\t1\t%s\t\t\t\t\t%s\n", c.name, one.cells(), one.digest)
		fmt.Fprintf(b.table, "\t%d\t%s\t%s\t%.0f%%\t%s\t%s\t%s\n",
			c.ranks, many.cells(), many.over(one), 100*float64(many.peakBytes)/float64(one.peakBytes), found[1], found[2], many.digest)
	}
	return nil
}
