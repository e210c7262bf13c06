package run_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/netcradle/netcradle/cradle/results"
	"github.com/netcradle/netcradle/cradle/run"
	"github.com/netcradle/netcradle/cradle/scenario"
	"github.com/netcradle/netcradle/simcore/option"
	"github.com/netcradle/netcradle/simcore/topology"
	"github.com/netcradle/netcradle/stackadapt"
	"github.com/netcradle/netcradle/stackadapt/model"
)

// crowd has over 100 queues, of which some fill late, and flows that begin and end in different batches of samples.
const crowd = `
duration = "1300500us"
warmup = "100ms"
sample = "2ms"
host = [{name = "a", count = 30, stack = "%s"}, {name = "b", count = 30, stack = "model"}]
router = [{name = "left"}, {name = "right"}]
link = [
  {ends = ["a", "left"], rate = "4Mbit/s", delay = "1ms"},
  {ends = ["left", "right"], rate = "5Mbit/s", delay = "5ms", queue = 8},
  {ends = ["right", "b"], delay = "1ms"},
]
flow = [
  {name = "bulk", from = "a", to = "b", spread = "1s"},
  {name = "short", from = "b1", to = "a2", size = "20kB", start = "500ms"},
  {name = "stops", from = "a3", to = "b4", stop = "512ms"},
  {name = "web", from = "a5", to = "b6", app = "web", interval = "100ms", size = "3kB"},
  {name = "flood", from = "a7", to = "b8", app = "cbr", rate = "5Mbit/s", start = "900ms", stop = "1100ms"},
  {name = "ping", from = "a9", to = "b10", app = "ping", interval = "50ms"},
]`

func filesOf(t *testing.T, text string, options run.Options) map[string]string {
	t.Helper()
	options.Out, options.NoReport = t.TempDir(), true
	outcome, err := run.Sweep(t.Context(), netCase{text: text}.load(t), options)
	if err != nil || outcome.Summary.Status != results.OK {
		t.Fatal(err, outcome)
	}
	return filesIn(t, outcome.Dir)
}

func TestPassingOverWhatIsIdleChangesNoByte(t *testing.T) {
	for _, stack := range []string{"model", "gvisor"} {
		text := fmt.Sprintf(crowd, stack)
		// With a hook, every flow and queue is looked at for every sample. This one makes some rows by itself too.
		rows := map[string][]byte{}
		want := filesOf(t, text, run.Options{Between: func(_ context.Context, w *run.World) (time.Duration, error) {
			now := w.Sim.Now()
			for i, spec := range w.Scenario.Flows {
				if info := w.Flows[i].Info(); spec.Start < now && spec.Group == "bulk" {
					rows[spec.Name] = results.AppendTCP(rows[spec.Name], now, &info, w.Flows[i].BytesDelivered())
				}
			}
			return now + w.Scenario.Sample, nil
		}})
		for name, text := range rows {
			if want["/run/flows/"+name+".csv"] != results.TCPHeader+string(text) {
				t.Errorf("%s: the series of %s is not what the flow showed", stack, name)
			}
		}
		stops := strings.Split(want["/run/flows/stops.csv"], "\n")
		if len(rows) != 30 || len(stops) != 259 || !strings.HasPrefix(stops[257], "0.514,") || want["/run/queues/a7-left.csv"] == "" {
			t.Errorf("%s: %d bulk flows, %d lines for one that stops, and the files %v", stack, len(rows), len(stops), slices.Sorted(maps.Keys(want)))
		}
		for _, threads := range []int{1, 2} {
			got := filesOf(t, text, run.Options{Threads: threads})
			for name := range want {
				if got[name] != want[name] {
					t.Errorf("%s on %d threads: %s differs", stack, threads, name)
				}
			}
		}
	}
}

// clockStack is the model, but its sockets show the time in milliseconds as their window.
type clockStack struct{ stackadapt.Stack }

type promisingStack struct{ clockStack }

func (promisingStack) ChangesOnlyInEvents() {}

type clockSocket struct {
	stackadapt.Socket
	host *topology.Node
}

var clockReadings atomic.Int64

func (s clockStack) NewSocket(f stackadapt.Family, p stackadapt.Protocol) (stackadapt.Socket, error) {
	socket, err := s.Stack.NewSocket(f, p)
	return clockSocket{socket, s.Host()}, err
}

func (s clockSocket) Info() stackadapt.Info {
	clockReadings.Add(1)
	return stackadapt.Info{Cwnd: int(s.host.Now().Milliseconds())}
}

func init() {
	scenario.RegisterStack(&stackadapt.Kind{
		Name: "clock", Wire: stackadapt.WireTCP,
		Options: func() []option.Spec { return []option.Spec{{Key: "promises", Type: option.Bool, Default: "false"}} },
		Prepare: func(v option.Values) (*stackadapt.Setup, error) {
			inner, err := model.Linux.Setup(nil)
			return &stackadapt.Setup{New: func(host *topology.Node) (stackadapt.Stack, error) {
				stack, err := inner.New(host)
				if option.Get[bool](v, "promises") {
					return promisingStack{clockStack{stack}}, err
				}
				return clockStack{stack}, err
			}}, err
		},
	})
}

func TestOnlyAStackThatPromisesIsPassedOver(t *testing.T) {
	series := func(promises bool, options run.Options) string {
		clockReadings.Store(0)
		c := overLink("duration = '500ms'\nsample = '1ms'", fmt.Sprint("stack = 'clock', promises = ", promises), "delay = '1s'"+netBulk+"name = 'f'")
		return filesOf(t, c.text, options)["/run/flows/f.csv"]
	}
	if got := series(false, run.Options{}); !strings.Contains(got, "\n0.499,499,") {
		t.Errorf("a window that grows with time alone was missed:\n%s", got)
	}
	hook := func(context.Context, *run.World) (time.Duration, error) { return time.Hour, nil }
	if got := series(true, run.Options{Between: hook}); !strings.Contains(got, "\n0.499,499,") {
		t.Errorf("a host that a hook could have touched was passed over:\n%s", got)
	}
	if got := series(true, run.Options{}); strings.Count(got, "\n") != 501 || clockReadings.Load() > 50 {
		t.Errorf("%d lines from %d readings of an idle host", strings.Count(got, "\n"), clockReadings.Load())
	}
	for _, name := range []string{"model", "gvisor"} {
		file := overLink("duration = '1s'", "stack = '"+name+"'", "delay = '1s'"+netBulk).load(t)
		w, err := run.Build(file.Scenario(file.Runs[0]))
		if err != nil {
			t.Fatal(err)
		}
		if _, promises := w.Stack("a").(stackadapt.EventDriven); !promises {
			t.Errorf("%s is looked at for every sample", name)
		}
		w.Close()
	}
}
