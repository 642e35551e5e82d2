# clogbd and clogbctl.
DAEMON_PACKAGES = libbpf zlib libnl-route-3.0 libsodium libevent_core json-c inih libnetfilter_conntrack \
                  $(if $(SMALL),,libevent_extra)
LEFT_OUT := $(if $(SMALL),%/control/exporter.o $(call objects,daemon/plugin))
DAEMON_LIBS := $(addprefix $(BUILD)/,libdaemon.a liblinux.a libcore.a libclogb.a)

$(BUILD)/obj/daemon/linux/uplink/flows.o: $(BUILD)/gen/flows.bpf.h

$(BUILD)/liblinux.a: $(call objects,daemon/linux)
$(BUILD)/libdaemon.a: $(filter-out %/clogbd/main.o $(LEFT_OUT),$(call objects,$(addprefix daemon/,config control plugin clogbd)))
$(BUILD)/libctl.a: $(filter-out %/clogbctl/main.o,$(call objects,daemon/clogbctl))

$(BUILD)/clogbd: $(BUILD)/obj/daemon/clogbd/main.o $(DAEMON_LIBS)
	$(LINK) $(call pkg_libs,$(DAEMON_PACKAGES)) -lm -pthread

$(BUILD)/clogbctl: $(BUILD)/obj/daemon/clogbctl/main.o $(BUILD)/libctl.a $(BUILD)/obj/daemon/base/why.o
	$(LINK) $(call pkg_libs,json-c libsodium) -lm

# `make bench-kernel KERNEL_BENCH="prefixes --percent 10"` runs one part at one size.
BENCHES += bench-kernel
.PHONY: bench-kernel
bench-kernel: bench-tools
	$(BENCH_PYTHON) tests/bench/kernel_scale.py $(KERNEL_BENCH)
