// Package board tests exported C on an emulated Cortex-M4, through the Makefile of
// examples/cortex-m4. It needs make, arm-none-eabi-gcc with newlib, and qemu-system-arm.
package board
