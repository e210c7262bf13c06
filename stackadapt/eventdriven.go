package stackadapt

// EventDriven is a [Stack] that need not be looked at while its host has no event, which makes series cheap.
type EventDriven interface {
	// ChangesOnlyInEvents is never called. Having it promises that its sockets' [Info], but for Held, changes
	// only in the host's events and never with time alone, and that it books no queue of its own as a link's.
	ChangesOnlyInEvents()
}
