# What BIRD and FRR lose on a ring with one lossy hop, alone and with clogbd as their plugin.
BENCHES += bench-plugin

.PHONY: bench-plugin
bench-plugin: all
	scripts/need $(LAB_PACKAGES) bird2 frr
	CLOGB_BUILD=$(abspath $(BUILD)) PYTHONPATH=tests/lab $(PYTHON) -B tests/bench/plugin_ring.py \
	    $(PLUGIN_FLAGS)
