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
triplet  = $(word 1,$(names_$(1)))
emulator = qemu-$(word 2,$(names_$(1))) -L $(call sysroot,$(1))
sysroot  = $(abspath $(CLOGB_CACHE))/$(1)

SYSROOT_PACKAGES = $(filter lib%-dev,$(BUILD_PACKAGES)) libcmocka-dev
GOALS ?= all
space := $() $()
# The machine and the processor.
cross_make = PKG_CONFIG_SYSROOT_DIR=$(call sysroot,$(2)) \
    PKG_CONFIG_LIBDIR=$(subst $(space),:,$(wildcard $(call sysroot,$(2))/usr/lib/*/pkgconfig)) \
    $(MAKE) BUILD=$(BUILD)/$(1) PKG_CFLAGS='-isystem $(call sysroot,$(2))/usr/include/libnl3'

sysroot-%:
	scripts/need $(BUILD_PACKAGES) qemu-user gcc-$(call triplet,$*)
	scripts/unpack $* $(call sysroot,$*) $(SYSROOT_PACKAGES)

cross-%: sysroot-%
	+$(call cross_make,$*,$*) CC='$(call triplet,$*)-gcc --sysroot=$(call sysroot,$*)' \
	    AR=$(call triplet,$*)-ar EMULATOR='$(call emulator,$*)' $(GOALS)
