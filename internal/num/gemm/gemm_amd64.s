//go:build !noasm

#include "go_asm.h"
#include "textflag.h"

// C is covered by tiles of four rows and 8, 4, 2 or 1 columns, whose sums stay
// in registers. There are no masked stores: the next product often reads C at
// once, and would have to wait for them.
//
//	AX        the shape          R13  the tile's first column
//	R14       rows left          R15  the tile's first row of A
//	R8–R10    offsets of the tile's rows 1 to 3 in A
//	R11, R12  DepthStep and BStride
//	SI, BX    the places in A and B, with CX steps to go
//	DI        the place in C, with DX rows to go

#define BEGIN \
	MOVQ   R15, SI;             \
	MOVQ   b+16(FP), BX;        \
	LEAQ   (BX)(R13*8), BX;     \
	MOVQ   Shape_Depth(AX), CX; \
	VXORPD X0, X0, X0;          \
	VXORPD X1, X1, X1;          \
	VXORPD X2, X2, X2;          \
	VXORPD X3, X3, X3

#define NEXT(loop) \
	LEAQ (SI)(R11*8), SI; \
	LEAQ (BX)(R12*8), BX; \
	DECQ CX;              \
	JNZ  loop

// FIND points DI at the tile in C, moves R13 past it, and tests add.
#define FIND(width) \
	MOVQ c+0(FP), DI;           \
	LEAQ (DI)(R13*8), DI;       \
	MOVQ Shape_CStride(AX), CX; \
	MOVQ R14, DX;               \
	ADDQ $width, R13;           \
	CMPB add+40(FP), $0

// DOWN moves to the next row of C, and leaves the tile after the last.
#define DOWN \
	LEAQ (DI)(CX*8), DI; \
	DECQ DX;             \
	JZ   tile

#define SUM8(element, left, right) \
	VBROADCASTSD element, Y10;  \
	VFMADD231PD  Y8, Y10, left; \
	VFMADD231PD  Y9, Y10, right

#define ADD8(left, right) \
	VFMADD213PD (DI), Y14, left;    \
	VFMADD213PD 32(DI), Y14, right; \
	VMOVUPD     left, (DI);         \
	VMOVUPD     right, 32(DI)

#define SET8(left, right) \
	VMULPD  Y14, left, left;   \
	VMULPD  Y14, right, right; \
	VMOVUPD left, (DI);        \
	VMOVUPD right, 32(DI)

// NARROW is a tile with one register for each row.
#define NARROW(width, loop, set, MOVE, SPREAD, FMA231, FMA213, MUL, r0, r1, r2, r3, row, element, alpha) \
	BEGIN;                                              \
loop:                                                       \
	MOVE   (BX), row;                                   \
	SPREAD (SI), element;        FMA231 row, element, r0; \
	SPREAD (SI)(R8*8), element;  FMA231 row, element, r1; \
	SPREAD (SI)(R9*8), element;  FMA231 row, element, r2; \
	SPREAD (SI)(R10*8), element; FMA231 row, element, r3; \
	NEXT(loop);                                         \
	FIND(width);                                        \
	JEQ    set;                                         \
	FMA213 (DI), alpha, r0; MOVE r0, (DI); DOWN;        \
	FMA213 (DI), alpha, r1; MOVE r1, (DI); DOWN;        \
	FMA213 (DI), alpha, r2; MOVE r2, (DI); DOWN;        \
	FMA213 (DI), alpha, r3; MOVE r3, (DI);              \
	JMP    tile;                                        \
set:                                                        \
	MUL    alpha, r0, r0; MOVE r0, (DI); DOWN;          \
	MUL    alpha, r1, r1; MOVE r1, (DI); DOWN;          \
	MUL    alpha, r2, r2; MOVE r2, (DI); DOWN;          \
	MUL    alpha, r3, r3; MOVE r3, (DI);                \
	JMP    tile

// func productAVX2(c, a, b *float64, s *Shape, alpha float64, add bool)
TEXT ·productAVX2(SB), NOSPLIT, $0-41
	MOVQ         s+24(FP), AX
	MOVQ         a+8(FP), R15
	MOVQ         Shape_Rows(AX), R14
	MOVQ         Shape_DepthStep(AX), R11
	MOVQ         Shape_BStride(AX), R12
	VBROADCASTSD alpha+32(FP), Y14

rows:
	// A row that the tile lacks reads row 0 again, and is not stored.
	XORQ    R13, R13
	MOVQ    Shape_RowStep(AX), R8
	LEAQ    (R8)(R8*1), R9
	LEAQ    (R8)(R8*2), R10
	CMPQ    R14, $2
	CMOVQLT R13, R8
	CMOVQLE R13, R9
	CMPQ    R14, $4
	CMOVQLT R13, R10

tile:
	MOVQ Shape_Cols(AX), CX
	SUBQ R13, CX
	JZ   below
	CMPQ CX, $2
	JLT  one
	CMPQ CX, $4
	JLT  two
	CMPQ CX, $8
	JLT  four
	BEGIN
	VXORPD X4, X4, X4
	VXORPD X5, X5, X5
	VXORPD X6, X6, X6
	VXORPD X7, X7, X7

loop8:
	VMOVUPD (BX), Y8
	VMOVUPD 32(BX), Y9
	SUM8((SI), Y0, Y4)
	SUM8((SI)(R8*8), Y1, Y5)
	SUM8((SI)(R9*8), Y2, Y6)
	SUM8((SI)(R10*8), Y3, Y7)
	NEXT(loop8)
	FIND(8)
	JEQ set8
	ADD8(Y0, Y4); DOWN
	ADD8(Y1, Y5); DOWN
	ADD8(Y2, Y6); DOWN
	ADD8(Y3, Y7)
	JMP tile

set8:
	SET8(Y0, Y4); DOWN
	SET8(Y1, Y5); DOWN
	SET8(Y2, Y6); DOWN
	SET8(Y3, Y7)
	JMP tile

four:
	NARROW(4, loop4, set4, VMOVUPD, VBROADCASTSD, VFMADD231PD, VFMADD213PD, VMULPD, Y0, Y1, Y2, Y3, Y8, Y10, Y14)

two:
	NARROW(2, loop2, set2, VMOVUPD, VMOVDDUP, VFMADD231PD, VFMADD213PD, VMULPD, X0, X1, X2, X3, X8, X10, X14)

one:
	NARROW(1, loop1, set1, VMOVSD, VMOVSD, VFMADD231SD, VFMADD213SD, VMULSD, X0, X1, X2, X3, X8, X10, X14)

below:
	SUBQ $4, R14
	JLE  done
	MOVQ Shape_RowStep(AX), CX
	SHLQ $5, CX
	ADDQ CX, R15
	MOVQ Shape_CStride(AX), CX
	SHLQ $5, CX
	ADDQ CX, c+0(FP)
	JMP  rows

done:
	VZEROUPPER
	RET
