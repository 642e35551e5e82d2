# The eBPF programs. Each bpf/NAME.bpf.c becomes a skeleton header that embeds it in clogbd.
CLANG      ?= clang
LLVM_STRIP ?= llvm-strip
# Debian keeps bpftool in /usr/sbin, which only root has on its PATH.
BPFTOOL    ?= $(or $(shell PATH="$$PATH:/usr/sbin" command -v bpftool),bpftool)

# v3 would spill 32-bit registers, which the verifier may refuse: see bpf/count.bpf.c.
BPF_ORDER = $(if $(shell $(CC) -dM -E - </dev/null | grep '__BYTE_ORDER__.*BIG'),eb,el)
# linux/ and bpf/ are looked for where the target's compiler looks.
BPF_INCLUDES = $(shell $(CC) $(CPPFLAGS) -E -Wp,-v - </dev/null 2>&1 | sed -n 's|^ /|-idirafter /|p')
BPF_CFLAGS = -target bpf$(BPF_ORDER) -mcpu=v2 -std=gnu11 -O2 -g -fno-strict-aliasing $(WARNINGS) \
             -fdebug-prefix-map=$(CURDIR)=. -nostdlibinc -isystem bpf/include $(BPF_INCLUDES)
BPF_SKELETONS := $(BUILD)/gen/count.skel.h $(BUILD)/gen/trace.skel.h

$(BUILD)/obj/bpf/%.bpf.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_CFLAGS) -MMD -MP -c -o $@ $<
	$(LLVM_STRIP) -g $@

$(BUILD)/gen/%.bpf.h: $(BUILD)/obj/bpf/%.bpf.o
	@mkdir -p $(@D)
	{ echo 'static const _Alignas(8) unsigned char $*_bpf[] = {'; \
	  od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g'; echo '};'; } >$@

$(BUILD)/gen/%.skel.h: $(BUILD)/obj/bpf/%.bpf.o
	@mkdir -p $(@D)
	$(BPFTOOL) gen skeleton $< name $*_bpf >$@

$(BUILD)/obj/daemon/linux/ebpf/programs.o: $(BPF_SKELETONS)

# Lets the lab tests drive the counters with no daemon in between.
COUNTERS_OBJECTS := $(addprefix $(BUILD)/obj/daemon/,linux/counters.o base/address.o base/why.o) \
                    $(call objects,daemon/linux/ebpf)
$(BUILD)/counters-shell: $(BUILD)/obj/tests/lab/helpers/counters_shell.o $(COUNTERS_OBJECTS)
	$(LINK) $(call pkg_libs,libbpf libsodium)

lab: $(BUILD)/counters-shell
