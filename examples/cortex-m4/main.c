// The control loop. It follows the designed reference, and then a command.
#include "board.h"
#include "controller.h"
#include "plant.h"

enum { steps = 500, commandStep = 300, stepsPerLine = 25 };
static const float command[CONTROLLER_TRACKED] = {1.0f};

static controller_state controller;
static float y[CONTROLLER_OUTPUTS], u[CONTROLLER_INPUTS];

static void step(void)
{
    controller_step(&controller, y, u);
}

static void printValues(const float *values, int n)
{
    for (int i = 0; i < n; i++) {
        board_print("\t");
        board_print_real(values[i]);
    }
}

static void printFigure(const char *name, uint32_t value)
{
    board_print(name);
    board_print(": ");
    board_print_whole(value);
    board_print("\n");
}

int main(void)
{
    board_usage most = {0, 0};
    uint32_t faults = 0;
    controller_init(&controller);
    board_print("step, outputs, inputs\n");
    for (uint32_t k = 0; k < steps; k++) {
        if (k == commandStep) {
            controller_command(&controller, command);
        }
        plant_read(y);
        const board_usage used = board_measure(step);
        plant_drive(u);

        faults += controller_faulted(&controller);
        most.instructions = used.instructions > most.instructions ? used.instructions : most.instructions;
        most.stack = used.stack > most.stack ? used.stack : most.stack;
        if (k % stepsPerLine == 0) {
            board_print_whole(k);
            printValues(y, CONTROLLER_OUTPUTS);
            printValues(u, CONTROLLER_INPUTS);
            board_print("\n");
        }
    }
    printFigure("most instructions in a step", most.instructions);
    printFigure("bytes of stack", most.stack);
    printFigure("bytes of state", sizeof controller);
    printFigure("steps that gave the safe output", faults);
    return 0;
}
