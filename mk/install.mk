# `make install`, `make uninstall` and `make deb`.
PREFIX      ?= /usr/local
BINDIR      ?= $(PREFIX)/bin
SBINDIR     ?= $(PREFIX)/sbin
DATADIR     ?= $(PREFIX)/share
SYSCONFDIR  ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),/etc,$(PREFIX)/etc)
UNITDIR     ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d

# Each entry is MODE:SOURCE:TARGET, so that one list serves to install and to uninstall.
into = $(foreach file,$(2),$(1):$(file):$(3)/$(notdir $(file)))
INSTALLED = \
    $(call into,755,$(BUILD)/clogbd,$(SBINDIR)) \
    $(call into,755,$(BUILD)/clogbctl $(BUILD)/clogb-sim,$(BINDIR)) \
    $(foreach n,1 3 5 7 8,$(call into,644,$(wildcard docs/man/*.$(n)),$(DATADIR)/man/man$(n))) \
    $(call into,644,$(wildcard docs/*.md),$(DATADIR)/doc/clogb) \
    $(call into,644,$(wildcard docs/guides/*.md),$(DATADIR)/doc/clogb/guides) \
    $(call into,644,$(wildcard docs/img/*.*),$(DATADIR)/doc/clogb/img) \
    $(call into,644,config/clogbd.conf $(wildcard config/examples/*.*),$(DATADIR)/doc/clogb/examples) \
    $(call into,644,config/alerts.yml,$(DATADIR)/clogb) \
    $(call into,644,systemd/bird.conf systemd/frr.conf,$(DATADIR)/clogb/systemd) \
    $(call into,644,$(wildcard config/bash-completion/*),$(DATADIR)/bash-completion/completions) \
    644:systemd/clogb.sysusers:$(SYSUSERSDIR)/clogb.conf
field = $(word $(1),$(subst :, ,$(2)))
define install_entry
install -D -m $(call field,1,$(1)) $(call field,2,$(1)) "$(DESTDIR)$(call field,3,$(1))"

endef
INSTALLED_UNIT   = $(DESTDIR)$(UNITDIR)/clogbd.service
INSTALLED_CONFIG = $(DESTDIR)$(SYSCONFDIR)/clogb/clogbd.conf

.PHONY: install uninstall deb
install: all install-library
	$(foreach entry,$(INSTALLED),$(call install_entry,$(entry)))
	sed -i 's|](../../config/examples/|](../examples/|g; s|](../config/clogbd.conf|](examples/clogbd.conf|g' \
	    "$(DESTDIR)$(DATADIR)/doc/clogb"/*.md "$(DESTDIR)$(DATADIR)/doc/clogb/guides"/*.md
	sed -i 's|](../config/examples/|](examples/|g; s|](../config/alerts.yml|](../../clogb/alerts.yml|g' \
	    "$(DESTDIR)$(DATADIR)/doc/clogb"/*.md
	sed 's|@SBINDIR@|$(SBINDIR)|; s|@BINDIR@|$(BINDIR)|; s|@SYSCONFDIR@|$(SYSCONFDIR)|' \
	    systemd/clogbd.service | install -D -m 644 /dev/stdin "$(INSTALLED_UNIT)"
	[ -e "$(INSTALLED_CONFIG)" ] || [ -L "$(INSTALLED_CONFIG)" ] || \
	    sed 's|/etc/clogb/|$(SYSCONFDIR)/clogb/|' config/clogbd.conf | \
	    install -D -m 644 /dev/stdin "$(INSTALLED_CONFIG)"

# The configuration, the key and the learned state stay.
uninstall: uninstall-library
	rm -f "$(INSTALLED_UNIT)" $(foreach entry,$(INSTALLED),"$(DESTDIR)$(call field,3,$(entry))")
	for folder in "$(DESTDIR)$(DATADIR)/clogb" "$(DESTDIR)$(DATADIR)/doc/clogb"; do \
	    [ ! -d "$$folder" ] || find "$$folder" -type d -empty -delete; done

# dpkg-buildpackage writes into the tree and beside it, so it gets a copy.
DEB_PACKAGES := build-essential debhelper lintian
DEB_SOURCES  := Makefile LICENSE bpf config daemon debian docs include mk systemd
deb:
	scripts/need $(BUILD_PACKAGES) $(DEB_PACKAGES)
	rm -rf $(BUILD)/deb
	mkdir -p $(BUILD)/deb/clogb
	cp -R $(DEB_SOURCES) $(BUILD)/deb/clogb
	cd $(BUILD)/deb/clogb && env -i PATH="$$PATH" dpkg-buildpackage --build=binary --no-sign
	rm -rf $(BUILD)/deb/clogb
	lintian --fail-on error,warning $(BUILD)/deb/*.changes
