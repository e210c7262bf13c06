package header

const (
	moreFragments = 0x2000
	offsetMask    = 0x1fff
	protoFragment = 44
	// fragmentLen is the length of IPv6's extension header (RFC 8200, section 4.5).
	fragmentLen = 8
)

// Fragment is a piece's place in its datagram.
type Fragment struct {
	ID     uint32
	Offset int
	More   bool
	Proto  uint8
}

func isIPv6(packet []byte) bool { return packet[0]>>4 == 6 }

// IsFragment reports whether an IP packet is a piece of a larger one.
func IsFragment(packet []byte) bool {
	if isIPv6(packet) {
		return packet[6] == protoFragment && len(packet) >= IPv6Len+fragmentLen
	}
	return be.Uint16(packet[6:])&(moreFragments|offsetMask) != 0
}

// ParseFragment returns a fragment's place and its payload.
func ParseFragment(packet []byte) (Fragment, []byte) {
	if isIPv6(packet) {
		ext := packet[IPv6Len:]
		field := be.Uint16(ext[2:])
		return Fragment{be.Uint32(ext[4:]), int(field &^ 7), field&1 != 0, ext[0]}, ext[fragmentLen:]
	}
	field := be.Uint16(packet[6:])
	f := Fragment{uint32(be.Uint16(packet[4:])), int(field&offsetMask) * 8, field&moreFragments != 0, packet[9]}
	return f, packet[min(int(packet[0]&0xf)*4, len(packet)):]
}

// FragmentLen returns the length of the headers on each fragment of a packet.
func FragmentLen(whole []byte) int {
	if isIPv6(whole) {
		return IPv6Len + fragmentLen
	}
	return IPv4Len
}

// Put writes the headers of piece, which has its final length, from those of the whole packet.
func (f Fragment) Put(piece, whole []byte) {
	var more uint16
	if f.More {
		more = 1
	}
	if !isIPv6(whole) {
		copy(piece, whole[:IPv4Len])
		be.PutUint32(piece[2:], uint32(len(piece))<<16|f.ID&0xffff)
		be.PutUint16(piece[6:], more*moreFragments|uint16(f.Offset/8))
		return
	}
	copy(piece, whole[:IPv6Len])
	be.PutUint16(piece[4:], uint16(len(piece)-IPv6Len))
	piece[6] = protoFragment
	be.PutUint64(piece[IPv6Len:], uint64(f.Proto)<<56|uint64(uint16(f.Offset)|more)<<32|uint64(f.ID))
}

// IsWholeTCP4 reports whether a packet is TCP over IPv4, and no fragment.
func IsWholeTCP4(packet []byte) bool {
	const protoTCP = 6
	h := (*[IPv4Len]byte)(packet)
	return h[0]>>4 == 4 && h[9] == protoTCP && be.Uint16(h[6:])&(moreFragments|offsetMask) == 0
}
