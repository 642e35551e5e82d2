# `make bench` runs every target that a file in mk/ adds to BENCHES, one after another.
BENCHES += bench-bandit bench-ebpf bench-peers
BENCH_PACKAGES := bpftool iperf3 babeld bird2 frr
BENCH_PYTHON = CLOGB_BUILD=$(abspath $(BUILD)) PYTHONPATH=tests/lab:tests/bench $(PYTHON) -B

# What bench-peers runs. The real meshes run only if TOPOLOGIES names their folder. RECORDINGS
# names a folder of recorded links, to play in place of generated ones.
SCENARIOS  ?= ring field load
AT_ONCE    ?= 2
CONTENDERS ?= all
RUNS       ?= 1
RESULTS    ?= $(BUILD)/peers.json $(if $(TOPOLOGIES),$(BUILD)/meshes.json)
ARENA = $(BENCH_PYTHON) -m arena --contenders $(CONTENDERS) --runs $(RUNS)

.PHONY: bench bench-tools bench-ebpf bench-peers bench-report
bench: bench-tools
	$(MAKE) -j1 --keep-going $(filter-out bench-peers,$(sort $(BENCHES))) bench-peers

bench-tools:
	scripts/need $(BUILD_PACKAGES) $(LAB_PACKAGES) $(BENCH_PACKAGES)
	$(MAKE) -s $(JOBS) all $(BUILD)/counters-shell $(BUILD)/delay-line

$(BUILD)/delay-line: $(BUILD)/obj/tests/bench/arena/delay_line.o
	$(LINK) -lm

bench-ebpf: bench-tools
	$(BENCH_PYTHON) tests/bench/ebpf_cost.py $(EBPF_BENCH)

bench-peers: bench-tools
	$(ARENA) --jobs $(AT_ONCE) --json $(BUILD)/peers.json $(if $(RECORDINGS),--recordings $(RECORDINGS)) \
	    $(SCENARIOS); status=$$?; \
	$(if $(TOPOLOGIES),$(ARENA) --topologies $(TOPOLOGIES) --json $(BUILD)/meshes.json \
	    leipzig grenoble || status=1;) exit $$status

# Rewrites the table and the plot in docs/benchmarks.md from the JSON files in RESULTS.
bench-report:
	$(BENCH_PYTHON) -m arena.report --page docs/benchmarks.md --plot docs/img/delivery.svg $(RESULTS)
