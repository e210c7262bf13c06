//go:build linux

package main

import (
	"strings"
	"testing"
)

func TestLinuxWarnsOfAPathBelowItsLeastMTU(t *testing.T) {
	d, _ := newLinuxDesk(t)
	for sysctl, arrives := range map[string]bool{"": false, `sysctl = { "net.ipv4.route.min_pmtu" = 256 }`: true} {
		d.write("it.toml", `duration = "500ms"
			host = [{ name = "a", stack = "linux"`+strings.TrimSuffix(", "+sysctl, ", ")+` }, { name = "b", stack = "model" }]
			router = [{ name = "r" }, { name = "s" }]
			link = [{ ends = ["a", "r"], rate = "1Mbit/s" }, { ends = ["r", "s"], rate = "1Mbit/s", delay = "5ms", mtu = 300 }, { ends = ["s", "b"], rate = "1Mbit/s" }]
			`+bulkToB)
		run := d.sweep("out", "it.toml")[0]
		warned := strings.Contains(strings.Join(run.Warnings, "\n"), "lost at an mtu of 300")
		if delivered := run.Flows[0].BytesDelivered; (delivered > 0) != arrives || warned == arrives {
			t.Errorf("with %q, %d bytes arrived, and the warnings are %q", sysctl, delivered, run.Warnings)
		}
	}
}
