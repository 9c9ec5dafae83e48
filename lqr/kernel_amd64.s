//go:build !noasm

#include "textflag.h"

// func axpyWideAVX2(hi, lo, x *float64, n int, alpha float64)
TEXT ·axpyWideAVX2(SB), NOSPLIT, $0-40
	MOVQ         hi+0(FP), DI
	MOVQ         lo+8(FP), BX
	MOVQ         x+16(FP), SI
	MOVQ         n+24(FP), CX
	VBROADCASTSD alpha+32(FP), Y0
	XORQ         AX, AX

loop:
	VMOVUPD     (SI)(AX*8), Y1
	VMOVUPD     (DI)(AX*8), Y3
	VMULPD      Y0, Y1, Y2         // product
	VFMSUB213PD Y2, Y0, Y1         // what the product lost
	VADDPD      Y2, Y3, Y4         // sum
	VSUBPD      Y3, Y4, Y5         // part = sum − hi
	VSUBPD      Y5, Y4, Y6
	VSUBPD      Y6, Y3, Y3         // hi − (sum − part)
	VSUBPD      Y5, Y2, Y2         // product − part
	VADDPD      Y2, Y3, Y3         // what the sum lost
	VADDPD      Y1, Y3, Y3
	VADDPD      (BX)(AX*8), Y3, Y3
	VMOVUPD     Y4, (DI)(AX*8)
	VMOVUPD     Y3, (BX)(AX*8)
	ADDQ        $4, AX
	CMPQ        AX, CX
	JLT         loop
	VZEROUPPER
	RET
