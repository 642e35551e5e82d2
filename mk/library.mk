# libclogb: its own compiler flags.

# Unfused arithmetic gives a seed the same run on every CPU; without errno, sqrt() is vectorised.
# -fPIC lets the archive go into a shared object, such as a Python extension.
$(BUILD)/obj/daemon/bandit/%.o: ALL_CFLAGS += -ffp-contract=off -fno-math-errno -fPIC \
                                              -fno-semantic-interposition
