// The arm of plant.kf, simulated on the board.
#include "plant.h"

#include <math.h>

typedef struct {
    float angle, speed;
} arm;

static arm state = {-0.5f, 0};

static arm rate(arm x, float torque)
{
    return (arm){x.speed, torque - 9.81f * sinf(x.angle) - 0.3f * x.speed * fabsf(x.speed)};
}

static arm moved(arm x, arm by, float time)
{
    return (arm){x.angle + time * by.angle, x.speed + time * by.speed};
}

void plant_read(float y[CONTROLLER_OUTPUTS])
{
    y[0] = state.angle;
}

// Takes one Runge-Kutta step.
void plant_drive(const float u[CONTROLLER_INPUTS])
{
    const float dt = CONTROLLER_DT;
    const arm k1 = rate(state, u[0]);
    const arm k2 = rate(moved(state, k1, dt / 2), u[0]);
    const arm k3 = rate(moved(state, k2, dt / 2), u[0]);
    const arm k4 = rate(moved(state, k3, dt), u[0]);
    const arm sum = moved(moved(moved(k1, k2, 2), k3, 2), k4, 1);
    state = moved(state, sum, dt / 6);
}
