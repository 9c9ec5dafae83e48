//go:build !noasm

#include "textflag.h"

// func hasAVX2() bool
TEXT ·hasAVX2(SB), NOSPLIT, $0-1
	MOVB $0, ret+0(FP)
	XORL AX, AX
	CPUID
	CMPL AX, $7
	JLT  no
	MOVL $1, AX
	CPUID
	ANDL $0x18001000, CX // AVX, OSXSAVE, FMA
	CMPL CX, $0x18001000
	JNE  no
	XORL CX, CX
	XGETBV
	ANDL $6, AX          // XMM and YMM state
	CMPL AX, $6
	JNE  no
	MOVL $7, AX
	XORL CX, CX
	CPUID
	BTL  $5, BX          // AVX2
	SETCS ret+0(FP)

no:
	RET

// ACCUMULATE adds an element of A times the row of b in Y8 and Y9 to a row of the tile.
#define ACCUMULATE(element, left, right) \
	VBROADCASTSD element, Y10;  \
	VFMADD231PD  Y8, Y10, left; \
	VFMADD231PD  Y9, Y10, right

// STORE adds alpha times a row of the tile to c, and leaves after the last row.
#define STORE(left, right) \
	VMASKMOVPD  (DI), Y12, Y8;   \
	VMASKMOVPD  32(DI), Y13, Y9; \
	VFMADD231PD left, Y10, Y8;   \
	VFMADD231PD right, Y10, Y9;  \
	VMASKMOVPD  Y8, Y12, (DI);   \
	VMASKMOVPD  Y9, Y13, 32(DI); \
	LEAQ        (DI)(AX*8), DI;  \
	DECQ        DX;              \
	JZ          done

// func tileAVX2(c *float64, cStride int, a *float64, rowStep, colStep int, b *float64, bStride, rows, depth int, mask *int64, alpha float64)
TEXT ·tileAVX2(SB), NOSPLIT, $0-88
	MOVQ    a+16(FP), SI
	MOVQ    rowStep+24(FP), AX
	MOVQ    colStep+32(FP), R11
	MOVQ    b+40(FP), BX
	MOVQ    bStride+48(FP), R12
	MOVQ    rows+56(FP), DX
	MOVQ    depth+64(FP), CX
	MOVQ    mask+72(FP), DI
	VMOVDQU (DI), Y12
	VMOVDQU 32(DI), Y13

	// R8, R9 and R10 are the offsets of rows 1 to 3 of A. A row that the tile
	// lacks reads row 0 again and is not stored.
	XORQ    R13, R13
	MOVQ    AX, R8
	LEAQ    (AX)(AX*1), R9
	LEAQ    (AX)(AX*2), R10
	CMPQ    DX, $2
	CMOVQLT R13, R8
	CMOVQLE R13, R9
	CMPQ    DX, $4
	CMOVQLT R13, R10

	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

loop:
	VMASKMOVPD (BX), Y12, Y8
	VMASKMOVPD 32(BX), Y13, Y9
	ACCUMULATE((SI), Y0, Y1)
	ACCUMULATE((SI)(R8*8), Y2, Y3)
	ACCUMULATE((SI)(R9*8), Y4, Y5)
	ACCUMULATE((SI)(R10*8), Y6, Y7)
	LEAQ       (SI)(R11*8), SI
	LEAQ       (BX)(R12*8), BX
	DECQ       CX
	JNZ        loop

	MOVQ         c+0(FP), DI
	MOVQ         cStride+8(FP), AX
	VBROADCASTSD alpha+80(FP), Y10
	STORE(Y0, Y1)
	STORE(Y2, Y3)
	STORE(Y4, Y5)
	STORE(Y6, Y7)

done:
	VZEROUPPER
	RET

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
