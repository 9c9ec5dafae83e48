// What the program needs of its board. board.c has it for QEMU's mps2-an386.
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

// What a call took.
typedef struct {
    uint32_t instructions;
    uint32_t stack; // in bytes
} board_usage;

// Calls work, and measures it. On a real board, the instructions are a measure
// of time: that of as many instructions of an empty loop.
board_usage board_measure(void (*work)(void));

// These write to the serial port.
void board_print(const char *text);
void board_print_whole(uint32_t n);
void board_print_real(float v); // to six decimals

#endif
