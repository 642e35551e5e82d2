# `make test` and `make lint`, and the Debian packages that each job needs.
BUILD_PACKAGES := gcc libc6-dev make pkg-config clang llvm zlib1g-dev libbpf-dev libnl-3-dev \
                  libnl-route-3-dev libsodium-dev libevent-dev libjson-c-dev libinih-dev \
                  libbsd-dev libnetfilter-conntrack-dev libnftables-dev
LAB_PACKAGES   := iproute2 nftables python3
TEST_PACKAGES  := libcmocka-dev python3-pytest python3-pytest-xdist iperf3 ethtool iputils-ping \
                  bird2 frr prometheus graphviz libcap2-bin systemd faketime busybox \
                  git bpftool
PYTHON := /usr/bin/python3
JOBS   := -j$(shell nproc)

.PHONY: test lab
test:
	scripts/need $(BUILD_PACKAGES) $(LAB_PACKAGES) $(TEST_PACKAGES)
	$(MAKE) $(JOBS) -O all unit
	$(MAKE) $(JOBS) -O unit BUILD=$(BUILD)/sanitized SANITIZE=1
	$(MAKE) lab

# Lab tests mostly wait, so more of them run at once than there are cores.
lab: all
	CLOGB_BUILD=$(abspath $(BUILD)) $(PYTHON) -B -m pytest -q -n 4 $(PYTEST_FLAGS)
