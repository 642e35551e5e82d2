# `make fuzz [FUZZ_SECONDS=10] [FUZZERS="packet config"]` runs tests/fuzz/NAME.c under libFuzzer,
# from the seeds in tests/fuzz/corpus/NAME. New inputs and crashes stay in $(BUILD)/fuzz.
FUZZ_SECONDS  ?= 10
FUZZERS       ?= $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_PACKAGES := clang libclang-rt-dev
FUZZ_LIBS      = $(BUILD)/libctl.a $(BUILD)/libsim.a $(DAEMON_LIBS)
FUZZ_RUNS     := $(addprefix fuzz-run-,$(FUZZERS))

.PHONY: fuzz $(FUZZ_RUNS)
fuzz:
	scripts/need $(BUILD_PACKAGES) $(FUZZ_PACKAGES)
	$(MAKE) BUILD=$(BUILD)/fuzz CC=clang SANITIZE=1 CFLAGS='-O1 -g -fsanitize=fuzzer-no-link' \
	    $(FUZZ_RUNS)

$(BUILD)/fuzzers/%: $(BUILD)/obj/tests/fuzz/%.o $(FUZZ_LIBS)
	@mkdir -p $(@D)
	$(LINK) -fsanitize=fuzzer $(call pkg_libs,$(DAEMON_PACKAGES)) -lm

# libFuzzer writes to the first folder only. Its chatter is shown when it finds something.
$(FUZZ_RUNS): fuzz-run-%: $(BUILD)/fuzzers/%
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=30 -artifact_prefix=$<. $<.corpus \
	    $(wildcard tests/fuzz/corpus/$*) >$<.log 2>&1 || { tail -n 100 $<.log; exit 1; }
	@echo "$*: $$(grep '^Done ' $<.log)"
