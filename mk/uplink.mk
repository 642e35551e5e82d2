# The uplink stage's unit tests and benchmarks.
UNIT_LIBS_uplink = $(BUILD)/libcore.a $(BUILD)/libclogb.a

$(BUILD)/uplink-model: $(addprefix $(BUILD)/obj/tests/,bench/uplink_model.o unit/uplink/site.o) \
                       $(UNIT_LIBS_uplink)
	$(LINK) -lm

BENCHES += bench-uplinks
.PHONY: bench-uplinks
bench-uplinks: bench-tools $(BUILD)/uplink-model
	$(BUILD)/uplink-model
	$(BENCH_PYTHON) tests/bench/uplink_cost.py
