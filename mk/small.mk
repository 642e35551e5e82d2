# `make SMALL=1` builds for little flash: for size, and with no plugin or metrics server.
ifneq ($(SMALL),)
ALL_CPPFLAGS += -DSMALL_BUILD
# Not every compiler or processor has these.
FOR_SIZE := $(foreach flag,-Oz -flto-partition=one -malign-data=abi,\
              $(shell $(CC) -Werror $(flag) -E - </dev/null >/dev/null 2>&1 && echo $(flag)))
ALL_CFLAGS += -Os $(FOR_SIZE) -flto -fno-plt -fmerge-all-constants -ffunction-sections \
              -fdata-sections -fno-asynchronous-unwind-tables
# Packed relocations need a C library that reads them.
PACKS := $(shell grep -s GLIBC_ABI_DT_RELR "$$($(CC) -print-file-name=libc.so.6)" >/dev/null && echo yes)
override LDFLAGS += -Wl,--gc-sections -z noseparate-code $(if $(PACKS),-z pack-relative-relocs)
endif

# Changing SMALL rebuilds every object.
VARIANT := $(BUILD)/variant-$(if $(SMALL),small,full)
$(VARIANT):
	@mkdir -p $(@D)
	@rm -f $(BUILD)/variant-*
	@touch $@
$(call objects,daemon/*): $(VARIANT)
.PHONY: $(if $(wildcard $(VARIANT)),,$(VARIANT))

BENCHES += bench-small
.PHONY: bench-small
bench-small: bench-tools
	$(MAKE) -s $(JOBS) SMALL=1 BUILD=$(BUILD)/small $(BUILD)/small/clogbd $(BUILD)/small/clogbctl
	$(BENCH_PYTHON) tests/bench/small.py $(BUILD)/small
