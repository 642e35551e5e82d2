# A few routers in namespaces, a link that turns bad, and traffic that leaves it.
.PHONY: demo
demo:
	@[ "$$(id -u)" = 0 ] || { echo "the demo makes network namespaces: run 'sudo make demo'" >&2; exit 1; }
	@scripts/need $(BUILD_PACKAGES) $(LAB_PACKAGES)
	@echo "Building..."
	@$(MAKE) -s $(JOBS) $(BUILD)/clogbd $(BUILD)/clogbctl
	@CLOGB_BUILD=$(BUILD) exec $(PYTHON) -B tests/lab/demo.py
