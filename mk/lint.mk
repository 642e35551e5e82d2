# `make lint`: formatting, the order of the layers, clang-tidy, and the scripts' linters and type checker.
LINT_PACKAGES := clang-format clang-tidy shellcheck flake8 mypy mandoc python3-matplotlib
tree = $(sort $(shell find $(1) -type f -name '$(2)'))
C_FOLDERS := bpf daemon examples include tests
TIDY_RUNS := $(addsuffix .tidy,$(call tree,$(C_FOLDERS),*.c))
SHELL_SCRIPTS = $(shell grep -rlE '^\#!.*(/| )(ba)?sh$$' .ci scripts tests debian config) \
                $(shell grep -rl '^\# shellcheck shell=' openwrt tests)
TYPED_PYTHON = $(filter-out tests/lab/test_% tests/vm/test_%,$(call tree,scripts tests,*.py))

TIDY_FLAGS = $(ALL_CPPFLAGS) -std=gnu11 $(WARNINGS)
bpf/%.tidy: TIDY_FLAGS = $(BPF_CFLAGS)

.PHONY: lint lint-bpf lint-format lint-layers lint-scripts $(TIDY_RUNS)
lint: lint-bpf lint-format lint-layers lint-scripts $(TIDY_RUNS)

# 32-bit kernels cannot compile a 64-bit division or atomic, and may then refuse the program.
lint-bpf: $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard bpf/*.bpf.c))
	! llvm-objdump -d $^ | grep -E 'r[0-9]+ [/%]= |lock \*\(u64|<unknown>'

lint-format:
	@clang-format --dry-run --Werror $(call tree,$(C_FOLDERS),*.[ch])

lint-layers: $(call objects,daemon/*)
	$(PYTHON) -B scripts/layers.py $(BUILD)/obj

lint-scripts:
	shellcheck -x $(SHELL_SCRIPTS)
	$(PYTHON) -m flake8 scripts tests
	@MYPYPATH=tests/lab:tests/bench $(PYTHON) -m mypy --strict --cache-dir $(BUILD)/mypy $(TYPED_PYTHON)
	mandoc -T lint -W warning docs/man/*

$(TIDY_RUNS): %.tidy: % | $(BUILD)/clogbd
	@out=$$(clang-tidy --quiet $< -- $(TIDY_FLAGS) 2>&1) || { echo "$$out"; exit 1; }

.PHONY: lint-tools
lint-tools:
	scripts/need $(BUILD_PACKAGES) $(TEST_PACKAGES) $(LINT_PACKAGES)
