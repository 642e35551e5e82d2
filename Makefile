# Builds everything under $(BUILD). The other jobs (test, demo, bench, install) are in mk/.
VERSION := 0.1.0
BUILD   ?= build
CFLAGS  ?= -O2 -g
RUNDIR  ?= /run

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

# Expanded late, so that a target may install the packages first.
pkg_cflags = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
pkg_libs   = $(shell pkg-config --libs $(1))
sources    = $(sort $(wildcard $(foreach dir,$(1),$(dir)/*.c $(dir)/*/*.c)))
objects    = $(patsubst %.c,$(BUILD)/obj/%.o,$(call sources,$(1)))

WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)
ALL_CPPFLAGS = -D_GNU_SOURCE -DCLOGB_VERSION='"$(VERSION)"' -DCLOGB_RUN_DIR='"$(RUNDIR)"' \
               -Iinclude -Idaemon -iquote . -isystem $(BUILD)/gen $(PKG_CFLAGS) $(CPPFLAGS)
PKG_CFLAGS := -isystem /usr/include/libnl3
ALL_CFLAGS = -std=gnu11 $(WARNINGS) $(CFLAGS) $(if $(SANITIZE),$(SANITIZE_FLAGS))
SANITIZE_FLAGS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
LINK = $(CC) $(ALL_CFLAGS) $(LDFLAGS) -Wl,--as-needed -o $@ $(filter %.o,$^) $(filter %.a,$^)

.PHONY: all clean
all: $(addprefix $(BUILD)/,clogbd clogbctl clogb-sim libclogb.a)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(BUILD)/%.a:
	@rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/libclogb.a: $(call objects,daemon/bandit)
$(BUILD)/libcore.a: $(call objects,$(addprefix daemon/,base judge wire link paths mesh uplink))
$(BUILD)/libsim.a: $(filter-out %/sim/main.o,$(call objects,daemon/sim))

$(BUILD)/clogb-sim: $(BUILD)/obj/daemon/sim/main.o $(addprefix $(BUILD)/,libsim.a libcore.a libclogb.a)
	$(LINK) $(call pkg_libs,json-c libsodium) -lm

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard mk/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
