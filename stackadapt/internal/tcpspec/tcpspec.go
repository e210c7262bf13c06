// Package tcpspec has the options that mean the same to the model and to a real kernel,
// so that a scenario can change between the two.
package tcpspec

import "github.com/netcradle/netcradle/simcore/option"

// The bounds of a socket's buffer, in bytes.
const (
	MinBuffer = 4096
	MaxBuffer = 1 << 30
)

// The options, with Linux's defaults.
var (
	HyStart         = on("hystart", "Cubic leaves slow start when the path looks full.")
	SACK            = on("sack", "Selective acknowledgements and D-SACK.")
	RACK            = on("rack", "Find losses by time and probe for lost tails; needs SACK at both ends.")
	DelayedACK      = on("delayed_ack", "Acknowledge every second segment, or after 40 ms.")
	SACKCompression = on("sack_compression", "Merge runs of duplicate ACKs for up to 1 ms.")
	Nagle           = on("nagle", "Hold a small segment back while another is unacknowledged.")
	Timestamps      = on("timestamps", "The timestamp option.")
	Segmentation    = on("segmentation", "Send in bursts of about 1 ms of data, as segmentation offload does.")
	ECN             = option.Spec{Key: "ecn", Type: option.Bool, Default: "accept", Words: []string{"accept"},
		Doc: "Ask for explicit congestion notification; accept uses it if the peer asks."}
	SlowStartAfterIdle = on("slow_start_after_idle", "A window that goes unused decays.")
	MetricsCache       = option.Spec{Key: "metrics_cache", Type: option.Bool, Default: true, Words: []string{"ssthresh"},
		Doc: "Start from the RTT and reordering that the last connection to the peer ended with; ssthresh carries that over too."}
	InitialCwnd = option.Spec{Key: "initial_cwnd", Type: option.Int, Default: 10, Min: 1, Max: 1 << 20, Doc: "The first window, in segments."}
	SendBuffer  = option.Spec{Key: "send_buffer", Type: option.Size, Default: "auto", Words: []string{"auto"}, Min: MinBuffer, Max: MaxBuffer,
		Doc: "The send buffer; auto grows with the window."}
	ReceiveBuffer = option.Spec{Key: "receive_buffer", Type: option.Size, Default: "auto", Words: []string{"auto"}, Min: MinBuffer, Max: MaxBuffer,
		Doc: "The receive buffer, which holds the window and its packets' overhead; auto grows with the flow."}
)

func on(key, doc string) option.Spec {
	return option.Spec{Key: key, Type: option.Bool, Default: true, Doc: doc}
}
