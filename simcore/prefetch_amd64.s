#include "go_asm.h"
#include "textflag.h"

// func prefetch(p *Packet)
TEXT ·prefetch(SB), NOSPLIT, $0-8
	MOVQ       p+0(FP), AX
	PREFETCHT0 (AX)
	PREFETCHT0 64(AX)
	PREFETCHT0 128(AX)
	RET

// func prefetchAll(regions []region)
TEXT ·prefetchAll(SB), NOSPLIT, $0-24
	MOVQ regions_base+0(FP), SI
	MOVQ regions_len+8(FP), CX

region:
	DECQ CX
	JLT  done
	MOVQ region_start(SI), AX
	MOVL region_size(SI), DX
	ADDQ $region__size, SI
	ADDQ AX, DX
	ANDQ $-64, AX

line:
	PREFETCHT0 (AX)
	ADDQ       $64, AX
	CMPQ       AX, DX
	JCS        line
	JMP        region

done:
	RET
