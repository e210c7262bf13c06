package linux_test

import (
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/netcradle/netcradle/simcore"
	"github.com/netcradle/netcradle/simcore/testenv"
	"github.com/netcradle/netcradle/simcore/topology"
	"github.com/netcradle/netcradle/stackadapt"
	"github.com/netcradle/netcradle/stackadapt/linux"
	"github.com/netcradle/netcradle/stackadapt/linux/kerneltest"
)

func TestStartingProgramsHoldNoSocketOpen(t *testing.T) {
	kerneltest.Need(t)
	chrt := testenv.Need(t, "chrt")
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	setup, err := linux.Kind.Setup(nil)
	check(err)
	sim := simcore.New(1)
	stack, err := setup.New(topology.New(sim).AddHost("a"))
	check(err)
	defer stack.(interface{ Close() }).Close()
	launch := func(path string, args ...string) {
		t.Helper()
		_, err := stack.(stackadapt.Machine).Launch(stackadapt.Program{
			Path: path, Args: append([]string{path}, args...), Dir: "/", SpinLimit: time.Minute, Exited: func(int, syscall.Signal, error) {},
		})
		check(err)
	}
	// Each failed call takes 1 µs, and no later program runs meanwhile.
	launch(chrt, "1", "/bin/sh", "-c", "while :; do [ -e /run/none ]; done")
	check(sim.Run(t.Context(), time.Millisecond))
	for range 2 {
		socket, err := stack.NewSocket(stackadapt.IPv4, stackadapt.UDP)
		check(err)
		check(socket.Bind(netip.MustParseAddrPort("0.0.0.0:7")))
		launch("/bin/sh", "-c", ":")
		socket.Close()
	}
}
