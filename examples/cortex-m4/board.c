// Start-up, the serial port and the clock of QEMU's mps2-an386.
#include "board.h"

#include <math.h>
#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

// Every Cortex-M4 has these.
#define TIMER_CONTROL REGISTER(0xE000E010)
#define TIMER_RELOAD REGISTER(0xE000E014)
#define TIMER_VALUE REGISTER(0xE000E018)
#define RESET_CONTROL REGISTER(0xE000ED0C)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
enum { timerMask = 0xFFFFFF, timerOnProcessorClock = 5, resetRequest = 0x05FA0004, floatingPointOn = 0xF << 20 };

// These are the board's first serial port.
#define SERIAL_DATA REGISTER(0x40004000)
#define SERIAL_STATE REGISTER(0x40004004)
#define SERIAL_CONTROL REGISTER(0x40004008)
#define SERIAL_DIVIDER REGISTER(0x40004010)
enum { serialFull = 1, serialSend = 1, dividerFor115200 = 217 };

// board.ld sets these.
extern uint32_t data_in_flash[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
void board_reset(void);

// Resets the board, which ends QEMU under -no-reboot.
static void stop(void)
{
    RESET_CONTROL = resetRequest;
    for (;;) {
    }
}

static void fault(void)
{
    board_print("\nthe processor faulted\n");
    stop();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {board_reset, fault, fault}};

void board_reset(void)
{
    COPROCESSOR_ACCESS |= floatingPointOn;
    __asm__ volatile("dsb\n isb" ::: "memory");
    memcpy(data_start, data_in_flash, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    SERIAL_DIVIDER = dividerFor115200;
    SERIAL_CONTROL = serialSend;
    TIMER_RELOAD = timerMask;
    TIMER_CONTROL = timerOnProcessorClock;
    main();
    stop();
}

// The timer counts down.
static uint32_t ticksSince(uint32_t then)
{
    return (then - TIMER_VALUE) & timerMask;
}

// Returns the ticks of one instruction, from a loop of known length.
static float ticksPerInstruction(void)
{
    enum { turns = 2000, instructionsPerTurn = 2 };
    uint32_t left = turns;
    const uint32_t began = TIMER_VALUE;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(left) : : "cc");
    return (float)ticksSince(began) / (turns * instructionsPerTurn);
}

board_usage board_measure(void (*work)(void))
{
    // The free stack is painted, and the lowest word that has changed shows the depth.
    const uint32_t paint = 0xA5C3A5C3;
    volatile uint32_t *top, *word;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (word = bss_end; word < top; word++) {
        *word = paint;
    }
    const uint32_t began = TIMER_VALUE;
    work();
    const uint32_t ticks = ticksSince(began);
    for (word = bss_end; word < top && *word == paint; word++) {
    }
    const float instructions = (float)ticks / ticksPerInstruction();
    return (board_usage){(uint32_t)(instructions + 0.5f), (uint32_t)(top - word) * sizeof *word};
}

static void put(char c)
{
    while (SERIAL_STATE & serialFull) {
    }
    SERIAL_DATA = (uint8_t)c;
}

void board_print(const char *text)
{
    for (; *text; text++) {
        put(*text);
    }
}

void board_print_whole(uint32_t n)
{
    if (n >= 10) {
        board_print_whole(n / 10);
    }
    put((char)('0' + n % 10));
}

// printf would bring in double precision.
void board_print_real(float v)
{
    const uint32_t million = 1000000;
    const float size = fabsf(v);
    if (!(size < 4e9f)) {
        board_print("nan");
        return;
    }
    const uint32_t whole = (uint32_t)size;
    const uint32_t millionths = (uint32_t)((size - (float)whole) * (float)million + 0.5f);
    board_print(v < 0 ? "-" : "");
    board_print_whole(whole + millionths / million);
    put('.');
    for (uint32_t place = million / 10; place > 0; place /= 10) {
        put((char)('0' + millionths / place % 10));
    }
}
