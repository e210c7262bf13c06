package model

import "fmt"

// Warnings implements [stackadapt.Warner].
func (s *stack) Warnings() []string { return s.warnings }

func (s *stack) warnOfTinyMTU(mtu, least int) {
	if s.warnings == nil {
		s.warnings = []string{fmt.Sprintf("no full TCP segment can arrive over an mtu of %d; as on Linux they are at least %d bytes, "+
			"but the model does not fragment them; raise the mtu to %[2]d", mtu, least)}
	}
}
