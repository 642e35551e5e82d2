# The eBPF programs. Each bpf/NAME.bpf.c becomes a header NAME.bpf.h that embeds it in clogbd.
CLANG        ?= clang
LLVM_OBJCOPY ?= llvm-objcopy

BPF_ORDER = $(if $(shell $(CC) -dM -E - </dev/null | grep '__BYTE_ORDER__.*BIG'),eb,el)
# linux/ and bpf/ are looked for where the target's compiler looks.
BPF_INCLUDES = $(shell $(CC) $(CPPFLAGS) -E -Wp,-v - </dev/null 2>&1 | sed -n 's|^ /|-idirafter /|p')
# v3 would spill 32-bit registers, which the verifier may refuse: see bpf/maps.h. Under its mapped
# name clang cannot find the source, whose lines it would otherwise embed.
BPF_CFLAGS = -target bpf$(BPF_ORDER) -mcpu=v2 -std=gnu11 -O2 -g -fno-strict-aliasing $(WARNINGS) \
             -fdebug-prefix-map=$(CURDIR)=clogb -nostdlibinc -isystem bpf/include $(BPF_INCLUDES)

# Only the tracepoints need .BTF.ext, by which libbpf finds the kernel's fields.
BPF_STRIP = -g -R .BTF.ext -R .rel.BTF.ext
$(BUILD)/obj/bpf/trace.bpf.o: BPF_STRIP = -g

$(BUILD)/obj/bpf/%.bpf.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_CFLAGS) -MMD -MP -c -o $@ $<
	$(LLVM_OBJCOPY) $(BPF_STRIP) --wildcard --strip-symbol='LBB*' $@

$(BUILD)/gen/%.bpf.h: $(BUILD)/obj/bpf/%.bpf.o
	@mkdir -p $(@D)
	{ echo 'static const unsigned char $*_bpf[] = {'; \
	  gzip -9n <$< | od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g'; echo '};'; } >$@

$(BUILD)/obj/daemon/linux/ebpf/programs.o: $(BUILD)/gen/count.bpf.h $(BUILD)/gen/trace.bpf.h

# Lets the lab tests drive the counters with no daemon in between.
$(BUILD)/counters-shell: $(BUILD)/obj/tests/lab/helpers/counters_shell.o \
                         $(addprefix $(BUILD)/,liblinux.a libcore.a)
	$(LINK) $(call pkg_libs,libbpf zlib libnl-3.0 libsodium) -lm -pthread

# Makes a program take the kernel for one without tcx.
$(BUILD)/no-tcx.so: tests/lab/helpers/no_tcx.c
	$(CC) $(ALL_CPPFLAGS) $(WARNINGS) -shared -fPIC -o $@ $<

lab: $(BUILD)/counters-shell $(BUILD)/no-tcx.so
