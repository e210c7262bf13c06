package simcore

// These start to fetch memory. Unlike a read they do not wait for it, but the processor may drop them if there are many.

//go:noescape
func prefetch(p *Packet)

//go:noescape
func prefetchAll(regions []region)
