package model_test

import (
	"strings"
	"testing"
	"time"

	"github.com/netcradle/netcradle/stackadapt"
)

func TestATinyMTUCarriesDataOrWarns(t *testing.T) {
	for _, c := range []struct {
		first, second int
		warning       string
	}{{68, 68, "mtu of 68"}, {87, 1500, "mtu of 87"}, {1500, 68, "mtu of 68"}, {88, 88, ""}, {1500, 88, ""}} {
		p := wan(nil)
		p.first.MTU, p.second.MTU = c.first, c.second
		r := p.build(t)
		f := r.connect().send(1000)
		r.run(time.Second)
		said := strings.Join(r.sender.(stackadapt.Warner).Warnings(), "\n")
		if !strings.Contains(said, c.warning) || (said == "") != (f.received == 1000) {
			t.Errorf("%+v: %d bytes arrived, and it said %q", c, f.received, said)
		}
	}
}
