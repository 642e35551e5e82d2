# cmocka tests: tests/unit/AREA/test_NAME.c is one program, linked with the other files of its
# folder and with UNIT_LIBS_AREA.
UNIT_LIBS_bandit = $(BUILD)/libclogb.a
UNIT_LIBS_mesh   = $(BUILD)/libcore.a $(UNIT_LIBS_bandit)
UNIT_LIBS_paper  = $(BUILD)/libsim.a $(UNIT_LIBS_mesh)
UNIT_LIBS_network = $(UNIT_LIBS_paper)
UNIT_LIBS_linux  = $(DAEMON_LIBS)
UNIT_LIBS_clogbd = $(DAEMON_LIBS)
UNIT_LIBS_plugin = $(DAEMON_LIBS)
UNIT_LIBS_control = $(BUILD)/libctl.a $(DAEMON_LIBS)
UNIT_PACKAGES    = cmocka $(DAEMON_PACKAGES)

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(sort $(wildcard tests/unit/*/test_*.c)))
unit_helpers = $(foreach file,$(wildcard tests/unit/$(1)/*.c),\
               $(if $(findstring /test_,$(file)),,$(BUILD)/obj/$(basename $(file)).o))

.SECONDEXPANSION:
$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $$(call unit_helpers,$$(*D)) $$(UNIT_LIBS_$$(*D))
	@mkdir -p $(@D)
	$(LINK) $(call pkg_libs,$(UNIT_PACKAGES)) -lm

# An emulator is some twenty times slower, so the property tests take fewer seeds.
ifneq ($(EMULATOR),)
export CLOGB_SEEDS ?= 3
endif

# `make unit AREA=mesh` runs one folder.
UNIT_RUNS := $(addsuffix .run,$(if $(AREA),$(filter $(BUILD)/tests/unit/$(AREA)/%,$(UNIT_TESTS)),$(UNIT_TESTS)))
.PHONY: unit $(UNIT_RUNS)
unit: $(UNIT_RUNS)
$(UNIT_RUNS): %.run: %
	$(EMULATOR) $<
