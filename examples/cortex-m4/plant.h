// The machine. plant.c simulates it; on a real board these reach its sensors and motor.
#ifndef PLANT_H
#define PLANT_H

#include "controller.h"

// Sets y to the sensors' readings.
void plant_read(float y[CONTROLLER_OUTPUTS]);

// Applies the inputs, and returns when the period is over.
void plant_drive(const float u[CONTROLLER_INPUTS]);

#endif
