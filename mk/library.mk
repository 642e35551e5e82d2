# libclogb: its compiler flags, installation and example; its benchmark; the paper's experiments.

# Unfused arithmetic gives a seed the same run on every CPU; without errno, sqrt() is vectorised.
# -fPIC lets the archive go into a shared object, such as a Python extension.
$(BUILD)/obj/daemon/bandit/%.o: ALL_CFLAGS += -ffp-contract=off -fno-math-errno -fPIC \
                                              -fno-semantic-interposition

PREFIX     ?= /usr/local
LIBDIR     ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
PUBLIC_HEADERS := learner.h problem.h random.h round.h track.h

.PHONY: install-library uninstall-library example
install-library: $(BUILD)/libclogb.a
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(DESTDIR)$(INCLUDEDIR)/clogb"
	install -m 644 $< "$(DESTDIR)$(LIBDIR)"
	install -m 644 $(addprefix include/clogb/,$(PUBLIC_HEADERS)) "$(DESTDIR)$(INCLUDEDIR)/clogb"
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	    -e 's|@VERSION@|$(VERSION)|' daemon/bandit/clogb.pc.in | \
	    install -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/clogb.pc"

uninstall-library:
	rm -f "$(DESTDIR)$(LIBDIR)/libclogb.a" "$(DESTDIR)$(LIBDIR)/pkgconfig/clogb.pc" \
	    $(foreach header,$(PUBLIC_HEADERS),"$(DESTDIR)$(INCLUDEDIR)/clogb/$(header)")
	[ ! -d "$(DESTDIR)$(INCLUDEDIR)/clogb" ] || \
	    rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(INCLUDEDIR)/clogb"

# Built as a user would build it: from an installed copy, with pkg-config's flags alone.
EXAMPLE_STAGE = $(abspath $(BUILD))/example-stage
example: $(BUILD)/libclogb.a
	$(MAKE) install-library DESTDIR= PREFIX=$(EXAMPLE_STAGE) LIBDIR=$(EXAMPLE_STAGE)/lib \
	    INCLUDEDIR=$(EXAMPLE_STAGE)/include
	$(CC) $(ALL_CFLAGS) -std=c99 -pedantic $(LDFLAGS) -o $(BUILD)/example examples/ranking.c \
	    $$(PKG_CONFIG_LIBDIR=$(EXAMPLE_STAGE)/lib/pkgconfig pkg-config --cflags --libs clogb)
	$(BUILD)/example

# Routing runs on TOPOLOGY, or else on leipzig.json in the folder TOPOLOGIES. With neither, the
# benchmark and the calibration leave it out, and `make paper` takes the small example mesh.
PAPER_TOPOLOGY = $(or $(TOPOLOGY),$(if $(TOPOLOGIES),$(TOPOLOGIES)/leipzig.json))
PAPER_FLAGS    = --sim $(BUILD)/clogb-sim $(addprefix --topology ,$(PAPER_TOPOLOGY))
PAPER_OUT     ?= $(BUILD)/paper

$(BUILD)/bandit_calls: $(BUILD)/obj/tests/bench/bandit_calls.o $(BUILD)/libclogb.a
	$(LINK) -lm

.PHONY: bench-bandit paper calibrate
# ONLY=rivals, regret, honesty or cost runs one part.
bench-bandit: $(BUILD)/clogb-sim $(BUILD)/bandit_calls
	$(PYTHON) -B tests/bench/bandit.py $(PAPER_FLAGS) --calls $(BUILD)/bandit_calls \
	    $(addprefix --only ,$(ONLY))

paper: $(BUILD)/clogb-sim
	$(PYTHON) -B tests/bench/paper.py $(PAPER_FLAGS) --out $(PAPER_OUT) \
	    $(if $(PAPER_TOPOLOGY),,--topology examples/mesh.json)

calibrate: $(BUILD)/clogb-sim
	$(PYTHON) -B tests/bench/paper_tune.py $(PAPER_FLAGS)
