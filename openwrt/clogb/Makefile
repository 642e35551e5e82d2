# OpenWrt's recipe. It builds the tree that it lies in: see docs/guides/openwrt.md.
include $(TOPDIR)/rules.mk

CLOGB_TREE := $(realpath $(CURDIR))/../..

PKG_NAME := clogb
PKG_VERSION := 0.1.0
PKG_RELEASE := 1
PKG_LICENSE := MIT
PKG_LICENSE_FILES := LICENSE

# libbsd gives only a header. MIPS16 has no floating point, which the learner needs.
PKG_BUILD_DEPENDS := libbsd
PKG_BUILD_FLAGS := no-mips16
PKG_BUILD_PARALLEL := 1
PKG_CONFIG_DEPENDS := CONFIG_CLOGB_FULL

include $(INCLUDE_DIR)/package.mk
include $(INCLUDE_DIR)/bpf.mk
include $(INCLUDE_DIR)/nls.mk

define Package/clogb
  SECTION := net
  CATEGORY := Network
  SUBMENU := Routing and Redirection
  TITLE := Routing daemon that learns which links deliver
  DEPENDS := $(BPF_DEPENDS) @IPV6 +libbpf +libevent2-core +CLOGB_FULL:libevent2-extra +libinih \
	+libjson-c +libnetfilter-conntrack +libnl-core +libnl-route +libsodium +nftables +zlib \
	+kmod-nf-conntrack-netlink
endef

define Package/clogb/description
  clogbd counts real traffic with eBPF, learns each link's chance of delivery,
  and routes a mesh or several uplinks along the paths that deliver most.
endef

define Package/clogb/config
  config CLOGB_FULL
	bool "Include the metrics server and the plugin for BIRD and FRR"
	depends on PACKAGE_clogb
endef

define Package/clogb/conffiles
/etc/config/clogb
/etc/clogb/
endef

define Build/Prepare
	$(INSTALL_DIR) $(PKG_BUILD_DIR)
	$(CP) $(addprefix $(CLOGB_TREE)/,Makefile LICENSE bpf daemon include mk) $(PKG_BUILD_DIR)/
endef

# Older releases have no /run in memory.
MAKE_FLAGS += RUNDIR=/var/run
MAKE_FLAGS += SMALL=$(if $(CONFIG_CLOGB_FULL),,1) CLANG=$(CLANG) \
	LLVM_OBJCOPY=$(LLVM_PATH)/llvm-objcopy$(LLVM_VER) \
	PKG_CFLAGS="-isystem $(STAGING_DIR)/usr/include/libnl3"

define Build/Compile
	$(call Build/Compile/Default,build/clogbd build/clogbctl)
endef

define Package/clogb/install
	$(INSTALL_DIR) $(1)/usr/sbin $(1)/usr/bin $(1)/usr/share/clogb
	$(INSTALL_DIR) $(1)/etc/init.d $(1)/etc/config $(1)/etc/clogb
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/build/clogbd $(1)/usr/sbin/
	$(INSTALL_BIN) $(PKG_BUILD_DIR)/build/clogbctl $(1)/usr/bin/
	$(INSTALL_BIN) ./files/clogb.init $(1)/etc/init.d/clogb
	$(INSTALL_DATA) ./files/translate.sh $(1)/usr/share/clogb/
	$(INSTALL_CONF) ./files/clogb.config $(1)/etc/config/clogb
endef

$(eval $(call BuildPackage,clogb))
