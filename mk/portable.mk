# `make portable`: builds for other processors and for musl, and runs the unit tests on each.
# `make cross-armhf GOALS=all` makes any goals for one of them, in $(BUILD)/armhf.
CLOGB_CACHE ?= $(BUILD)/cache
export CLOGB_CACHE

# Debian's name for each processor, then its compiler's and QEMU's. s390x is big-endian.
PROCESSORS := armhf mipsel i386 s390x
names_armhf  := arm-linux-gnueabihf arm
names_mipsel := mipsel-linux-gnu mipsel
names_i386   := i686-linux-gnu i386
names_s390x  := s390x-linux-gnu s390x
names_amd64  := x86_64-linux-gnu
triplet  = $(word 1,$(names_$(1)))
emulator = qemu-$(word 2,$(names_$(1))) -L $(call sysroot,$(1))
# QEMU is very slow at x87 arithmetic, so i386 programs run without it if the host can.
loader   = env GCONV_PATH=$(call sysroot,$(1))/usr/lib/i386-linux-gnu/gconv \
           $(call sysroot,$(1))/lib/ld-linux.so.2 --library-path \
           $(call sysroot,$(1))/lib/i386-linux-gnu:$(call sysroot,$(1))/usr/lib/i386-linux-gnu
runner   = $(call $(if $(shell $(call loader,$(1)) --version 2>/dev/null),loader,emulator),$(1))
sysroot  = $(abspath $(CLOGB_CACHE))/$(1)

SYSROOT_PACKAGES = $(filter %-dev,$(BUILD_PACKAGES)) libcmocka-dev
GOALS ?= all
space := $() $()
# The machine and the processor.
cross_make = PKG_CONFIG_SYSROOT_DIR=$(call sysroot,$(2)) \
    PKG_CONFIG_LIBDIR=$(subst $(space),:,$(wildcard $(call sysroot,$(2))/usr/lib/*/pkgconfig)) \
    $(MAKE) BUILD=$(BUILD)/$(1) PKG_CFLAGS='-isystem $(call sysroot,$(2))/usr/include/libnl3'

sysroot-%:
	scripts/need $(BUILD_PACKAGES) qemu-user $(if $(filter amd64,$*),,gcc-$(call triplet,$*))
	scripts/unpack $* $(call sysroot,$*) $(SYSROOT_PACKAGES) musl-dev

cross-%: sysroot-%
	+$(call cross_make,$*,$*) CC='$(call triplet,$*)-gcc --sysroot=$(call sysroot,$*)' \
	    AR=$(call triplet,$*)-ar EMULATOR='$(call runner,$*)' $(GOALS)

# Debian's headers, less glibc's.
$(BUILD)/headers-%: sysroot-%
	rm -rf $@ && mkdir -p $(@D) && cp -Rs $(call sysroot,$*)/usr/include $@
	dpkg-deb --fsys-tarfile $(lastword $(sort $(wildcard $(call sysroot,$*).apt/archives/libc6-dev_*))) | \
	    tar -t | sed -n 's|^./usr/include/\(.*[^/]\)$$|$@/\1|p' | xargs rm -f
musl_headers = $(addprefix -idirafter $(abspath $(BUILD))/headers-$(1),/ /$(call triplet,$(1)))

# On amd64, programs are linked with musl and Debian's libraries, and run. The shim also stands in
# for glibc's loader, which some of them name.
MUSL_CC   = gcc -specs /usr/lib/x86_64-linux-musl/musl-gcc.specs $(call musl_headers,amd64)
MUSL_SHIM = $(abspath $(BUILD))/musl/glibc_calls.so
MUSL_PATH = $(subst $(space),:,$(addprefix $(call sysroot,amd64),/usr/lib/x86_64-linux-gnu /lib/x86_64-linux-gnu))
MUSL_LDFLAGS = -L/usr/lib/x86_64-linux-musl -L$(call sysroot,amd64)/lib/x86_64-linux-gnu \
               -Wl,-rpath,$(dir $(MUSL_SHIM)):$(MUSL_PATH),--allow-shlib-undefined \
               -Wl,--no-as-needed $(MUSL_SHIM)
.PHONY: cross-musl cross-musl-mipsel
cross-musl: $(BUILD)/headers-amd64
	scripts/need musl-dev
	mkdir -p $(BUILD)/musl
	$(MUSL_CC) -D_GNU_SOURCE -shared -fPIC -o $(MUSL_SHIM) tests/portable/glibc_calls.c
	ln -sf $(MUSL_SHIM) $(BUILD)/musl/ld-linux-x86-64.so.2
	+$(call cross_make,musl,amd64) CC='$(MUSL_CC)' LDFLAGS='$(MUSL_LDFLAGS)' $(GOALS)

# On MIPS, musl's time_t is wider than that of Debian's libraries, so nothing is linked.
cross-musl-mipsel: $(BUILD)/headers-mipsel
	+$(call cross_make,musl-mipsel,mipsel) objects CC="mipsel-linux-gnu-gcc -nostdinc \
	    -isystem $(call sysroot,mipsel)/usr/include/mipsel-linux-musl \
	    -isystem $$(mipsel-linux-gnu-gcc -print-file-name=include) $(call musl_headers,mipsel)" CFLAGS=-O0

.PHONY: objects portable portable-quick portable-mixed
objects: $(call objects,daemon/* tests/unit)

portable:
	$(MAKE) -s --keep-going $(addprefix cross-,$(PROCESSORS) musl) cross-musl-mipsel GOALS='all unit'
	$(MAKE) -s portable-mixed

# For CI: all is compiled for a 32-bit processor with musl, and a big-endian core meets ours.
portable-quick:
	$(MAKE) cross-musl-mipsel
	$(MAKE) portable-mixed PROCESSORS=s390x

$(BUILD)/portable-router: $(BUILD)/obj/tests/portable/router.o $(BUILD)/libcore.a $(BUILD)/libclogb.a \
                          $(addprefix $(BUILD)/obj/daemon/,clogbd/state.o linux/file.o linux/log.o)
	$(LINK) $(call pkg_libs,libsodium) -lm -pthread

portable-mixed: $(BUILD)/portable-router
	$(MAKE) $(addprefix cross-,$(PROCESSORS)) GOALS=portable-router
	$(PYTHON) -B tests/portable/mixed.py $< $< \
	    $(foreach each,$(PROCESSORS),'$(call emulator,$(each)) $(BUILD)/$(each)/portable-router')

# Names for GOALS.
.PHONY: clogbd clogbctl counters-shell portable-router
clogbd clogbctl counters-shell portable-router: %: $(BUILD)/%
