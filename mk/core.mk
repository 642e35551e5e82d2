# Benchmarks of the routing core in the simulator. TOPOLOGIES may name a folder of real networks.
BENCHES += bench-core bench-learners bench-network
CHURN_DAYS ?= 7
topologies = $(if $(TOPOLOGIES),$(patsubst %,$(TOPOLOGIES)/%.json,$(1)))

$(BUILD)/bench-core: $(BUILD)/obj/tests/bench/core.o $(addprefix $(BUILD)/,libsim.a libcore.a libclogb.a)
	$(LINK) $(call pkg_libs,json-c libsodium) -lm

.PHONY: bench-core bench-learners bench-network bench-churn
bench-core: $(BUILD)/bench-core
	$< report
	$< size 100
	$< size 1000

bench-learners: $(BUILD)/clogb-sim
	CLOGB_BUILD=$(BUILD) $(PYTHON) -B tests/bench/learners.py $(call topologies,leipzig grenoble)

bench-network: $(BUILD)/clogb-sim
	$(foreach file,$(call topologies,aachen),$< network --json --topology $(file))
	$< network --json --routers 100
	$< network --json --routers 1000

# Too slow for `make bench`.
bench-churn: $(BUILD)/bench-core
	$< churn $(CHURN_DAYS)
