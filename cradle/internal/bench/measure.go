//go:build linux

package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/netcradle/netcradle/cradle/results"
)

//go:embed inputs
var inputs embed.FS

// longRun is the time from which a program is run only once.
const longRun = 30 * time.Second

// measurement is one program's run. The zero value stands for one that timed out.
type measurement struct {
	wall      time.Duration
	processor time.Duration
	peakBytes int64
	delivered int64
	output    string
	digest    string // cradle's only, as is the next
	flows     int
}

func (m measurement) speed() float64 { return float64(m.delivered) / m.wall.Seconds() }

// over formats how many times as many bytes m delivers in a wall second as peer does.
func (m measurement) over(peer measurement) string {
	if m.wall == 0 || peer.wall == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2fx", m.speed()/peer.speed())
}

func (m measurement) cells() string {
	if m.wall == 0 {
		return "timed out\t-\t-"
	}
	return fmt.Sprintf("%.2f s\t%.0f MB\t%.0f MB", m.wall.Seconds(), float64(m.peakBytes)/1e6, float64(m.delivered)/1e6)
}

const cellNames = "wall\tpeak memory\tdelivered"

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) unpackAndBuild() error {
	if err := os.CopyFS(b.dir, inputs); err != nil {
		return err
	}
	return build("go", "build", "-o", b.path("cradle"), "github.com/netcradle/netcradle/cradle")
}

func build(command ...string) error {
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", command[0], err, out)
	}
	return nil
}

// measure keeps the fastest of several runs, since other load on the machine only ever adds time.
func (b *bench) measure(command ...string) (best measurement, err error) {
	fmt.Fprintln(os.Stderr, strings.ReplaceAll(strings.Join(command, " "), b.dir+"/", ""))
	for i := 0; i == 0 || i < b.repeat && best.wall < longRun; i++ {
		m, err := b.once(command)
		if err != nil || m.wall == 0 {
			return m, err
		}
		if i == 0 || m.wall < best.wall {
			best = m
		}
	}
	return best, nil
}

// job is one thing to measure.
type job func(*bench) (measurement, error)

// inTurn is measure for jobs that are to be compared. They take turns, since a shared machine's speed drifts.
func (b *bench) inTurn(jobs ...job) ([]measurement, error) {
	single, best := *b, make([]measurement, len(jobs))
	single.repeat = 1
	for round := range max(b.repeat, 1) {
		for i, run := range jobs {
			if round > 0 && (best[i].wall == 0 || best[i].wall >= longRun) {
				continue
			}
			m, err := run(&single)
			if err != nil {
				return nil, err
			}
			if round == 0 || m.wall > 0 && m.wall < best[i].wall {
				best[i] = m
			}
		}
	}
	return best, nil
}

func cradleJob(scenario string, settings ...string) job {
	return func(b *bench) (measurement, error) { return b.cradle(scenario, settings...) }
}

func peerJob(command ...string) job {
	return func(b *bench) (measurement, error) { return b.peer(command...) }
}

func (b *bench) once(command []string) (measurement, error) {
	// Results left from the last run would be resumed or replaced, and either would be timed.
	if err := os.RemoveAll(b.path("out")); err != nil {
		return measurement{}, err
	}
	// A child's peak memory starts from its parent's, so lower ours to what is in use (proc(5), clear_refs).
	debug.FreeOSMemory()
	if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
		return measurement{}, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), b.timeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	start := time.Now()
	out, err := cmd.CombinedOutput()
	wall := time.Since(start)
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return measurement{}, nil
	case err != nil:
		return measurement{}, fmt.Errorf("%s: %w\n%s", command[0], err, out)
	}
	used := cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	peak := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss * 1024
	return measurement{wall: wall, processor: used, peakBytes: int64(peak), output: string(out)}, nil //nolint:unconvert // 32 bits on some systems
}

var segmentCount = regexp.MustCompile(`segments=(\d+)`)

// peer runs ns-2 or ns-3, which both print the 1448-byte segments that they delivered.
func (b *bench) peer(command ...string) (measurement, error) {
	m, err := b.measure(command...)
	if err != nil || m.wall == 0 {
		return m, err
	}
	found := segmentCount.FindStringSubmatch(m.output)
	if found == nil {
		return m, fmt.Errorf("%s printed no segment count:\n%s", command[0], m.output)
	}
	segments, err := strconv.ParseInt(found[1], 10, 64)
	m.delivered = segments * 1448
	return m, err
}

// cradle runs a scenario as the peers run: no series, no report. Settings are name=value, or flags.
func (b *bench) cradle(scenario string, settings ...string) (measurement, error) {
	return b.cradleAt(b.path("cradle"), scenario, settings...)
}

func (b *bench) cradleAt(binary, scenario string, settings ...string) (measurement, error) {
	return b.cradleBy([]string{binary}, scenario, settings...)
}

// cradleBy takes the words that come before "run".
func (b *bench) cradleBy(launch []string, scenario string, settings ...string) (measurement, error) {
	command := slices.Concat(launch, []string{"run", scenario, "--out", b.path("out"), "--no-report", "--quiet"})
	for _, s := range settings {
		if !strings.HasPrefix(s, "--") {
			s = "--set=" + s
		}
		command = append(command, s)
	}
	m, err := b.measure(command...)
	if err != nil || m.wall == 0 {
		return m, err
	}
	summary, err := results.Load(b.path("out"))
	if err != nil {
		return m, err
	}
	run := summary.Runs[0]
	m.digest, m.flows = run.Digest, len(run.Flows)
	for _, flow := range run.Flows {
		m.delivered += flow.BytesDelivered
	}
	return m, nil
}
