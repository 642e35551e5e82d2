# `make vm-check` runs tests/vm/checks on real kernels under QEMU.
# `make vm-armhf CHECKS=routing` runs one check on one machine.
MACHINES := amd64 debian armhf openwrt
VM_GOALS := clogbd clogbctl counters-shell
vm_run = CLOGB_BUILD=$(1) tests/vm/run $(@:vm-%=%) $(CHECKS)

.PHONY: vm-check $(addprefix vm-,$(MACHINES))
vm-check:
	$(MAKE) --keep-going $(addprefix vm-,$(MACHINES))

vm-amd64:
	scripts/need $(BUILD_PACKAGES) $(LAB_PACKAGES)
	$(MAKE) $(VM_GOALS)
	$(call vm_run,$(BUILD))

vm-debian: deb
	$(call vm_run,$(BUILD))

vm-armhf: PROCESSOR := armhf
vm-openwrt: PROCESSOR := mipsel
vm-armhf vm-openwrt:
	$(MAKE) cross-$(PROCESSOR) GOALS='$(VM_GOALS)'
	$(call vm_run,$(BUILD)/$(PROCESSOR))
