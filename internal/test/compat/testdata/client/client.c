// A program written against the exported C of the first release. It answers
// the calls on its standard input, one line each.
#include <stdio.h>
#include <string.h>

#include "controller.h"

typedef controller_real real;

// Every released function, with its type.
void (*init)(controller_state *) = controller_init;
void (*reset)(controller_state *) = controller_reset;
bool (*step)(controller_state *, const real *, real *) = controller_step;
bool (*faulted)(const controller_state *) = controller_faulted;
void (*reference)(const controller_state *, real *) = controller_reference;
bool (*set_reference)(controller_state *, const real *) = controller_set_reference;
bool (*hold)(controller_state *, const real *) = controller_hold;
bool (*in_region)(const real *) = controller_in_region;
void (*lift)(const real *, real *) = controller_lift;

// The released tables that no call below reads.
const real (*input_limits[])[CONTROLLER_INPUTS] = {&controller_input_min, &controller_input_max};
const real (*region[])[CONTROLLER_STATES] = {&controller_region_min, &controller_region_max};
const char *const (*state_names)[CONTROLLER_STATES] = &controller_state_names;
const char *const (*input_names)[CONTROLLER_INPUTS] = &controller_input_names;

static void show(const real *values, int n)
{
    for (int i = 0; i < n; i++) {
        printf("%.17g ", (double)values[i]);
    }
}

static const real *take(int n)
{
    static real args[CONTROLLER_STATES + CONTROLLER_REFERENCE_STATES];
    for (int i = 0; i < n; i++) {
        double v;
        args[i] = scanf("%lf", &v) == 1 ? (real)v : 0;
    }
    return args;
}

static void show_tables(void)
{
    static const real sizes[] = {CONTROLLER_DT, CONTROLLER_DELAY, CONTROLLER_HORIZON, CONTROLLER_MEMORY};
    show(sizes, 4);
    show(controller_equilibrium, CONTROLLER_STATES);
    show(controller_equilibrium_input, CONTROLLER_INPUTS);
#if CONTROLLER_REFERENCE_STATES > 0
    show(controller_reference_start, CONTROLLER_REFERENCE_STATES);
#endif
    for (int i = 0; i < CONTROLLER_INPUTS; i++) {
        show(controller_K[i], CONTROLLER_LIFTED);
#if CONTROLLER_REFERENCE_STATES > 0
        show(controller_Kr[i], CONTROLLER_REFERENCE_STATES);
#endif
#if CONTROLLER_INTEGRALS > 0
        show(controller_Ki[i], CONTROLLER_INTEGRALS);
#endif
#if CONTROLLER_PENDING > 0
        show(controller_Ku[i], CONTROLLER_PENDING);
#endif
    }
}

int main(void)
{
    controller_state c;
    real u[CONTROLLER_INPUTS], r[CONTROLLER_STATES], z[CONTROLLER_LIFTED];
    char name[16];
    init(&c);
    while (scanf("%15s", name) == 1) {
        if (strcmp(name, "step") == 0) {
            bool ok = step(&c, take(CONTROLLER_STATES), u);
            printf("%d ", ok == faulted(&c) ? -1 : ok);
            show(u, CONTROLLER_INPUTS);
        } else if (strcmp(name, "reference") == 0) {
            reference(&c, r);
            show(r, CONTROLLER_STATES);
        } else if (strcmp(name, "hold") == 0) {
            hold(&c, take(CONTROLLER_STATES));
        } else if (strcmp(name, "set") == 0) {
            set_reference(&c, take(CONTROLLER_REFERENCE_STATES));
        } else if (strcmp(name, "reset") == 0) {
            reset(&c);
        } else if (strcmp(name, "lift") == 0) {
            lift(take(CONTROLLER_STATES), z);
            show(z, CONTROLLER_LIFTED);
        } else if (strcmp(name, "tables") == 0) {
            show_tables();
        }
        printf("\n");
    }
    return 0;
}
