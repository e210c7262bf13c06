//go:build !amd64

package simcore

func prefetch(*Packet) {}

func prefetchAll(regions []region) { fetch(regions) }
