# Designs a controller for plant.kf, builds it for a Cortex-M4, and runs it on an
# emulated board. docs/tutorial.md goes through it.
#
#   make        build/firmware.elf, and its size
#   make run    the closed loop under QEMU

KFLOW ?= kflow
CROSS ?= arm-none-eabi-
QEMU  ?= qemu-system-arm

CPU = -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard
# Without errno, a square root is one instruction. In C99, GCC fuses a multiply
# and an add only if asked. Never add -ffast-math.
CFLAGS = $(CPU) -std=c99 -O2 -fno-math-errno -ffp-contract=fast -ffunction-sections -fdata-sections \
	-Wall -Wextra -Wdouble-promotion -Ibuild
LDFLAGS = $(CPU) -nostartfiles --specs=nano.specs -T board.ld -Wl,--gc-sections

OBJECTS = build/controller.o build/main.o build/plant.o build/board.o

.PHONY: all run clean
.DELETE_ON_ERROR:

all: build/firmware.elf
	$(CROSS)size build/controller.o $<

# With -icount the board's clock counts instructions, whatever the host's speed.
run: build/firmware.elf
	$(QEMU) -machine mps2-an386 -icount shift=7 -display none -monitor none -nic user,restrict=on -serial stdio -no-reboot -kernel $<

clean:
	rm -rf build

build/model.json: plant.kf
	$(KFLOW) run $< --out build

# This also writes controller.h.
build/controller.c: build/model.json
	$(KFLOW) export $< --float32 -o $@

build/controller.o: build/controller.c
	$(CROSS)gcc $(CFLAGS) -c $< -o $@

build/%.o: %.c board.h plant.h build/controller.c
	$(CROSS)gcc $(CFLAGS) -c $< -o $@

# This processor does double precision in software, by routines such as __aeabi_dmul.
build/firmware.elf: $(OBJECTS) board.ld
	$(CROSS)gcc $(LDFLAGS) $(OBJECTS) -lm -o $@
	@if $(CROSS)nm $@ | grep -E '__aeabi_(c?d[a-z0-9]+|[a-z]+2d)$$'; then \
		echo "$@ does arithmetic in double precision; look for a constant without its f" >&2; exit 1; fi
