#include "linux/ebpf/refusals.h"

enum {
    /* One or two may be stragglers of a connection that the firewall has forgotten. */
    INTERRUPTED_FOR_FAULT = 3,
    /* Whoever gets no answer sends a few packets a second. */
    REFUSED_FOR_FAULT = 100,
};

static const uint64_t REFUSED_SPAN_NS = 2000000000;

void refusals_update(struct refusals *refusals, const struct passage *before,
                     const struct passage *now, uint32_t passed)
{
    if (passed != before->passed) {
        *refusals = (struct refusals){.faults = refusals->faults, .passed_ns = now->time_ns};
        return;
    }
    if (now->time_ns - refusals->counted_from_ns > REFUSED_SPAN_NS) {
        refusals->counted_from_ns = before->time_ns;
        refusals->refused = 0;
    }
    refusals->refused += now->totals.refused - before->totals.refused;
    refusals->interrupted += now->totals.interrupted - before->totals.interrupted;
    refusals->broken |= refusals->interrupted >= INTERRUPTED_FOR_FAULT ||
                        (refusals->refused >= REFUSED_FOR_FAULT &&
                         now->time_ns - refusals->passed_ns > REFUSED_SPAN_NS);
    if (refusals->broken) {
        refusals->faults += refusals->refused;
        refusals->refused = 0;
    }
}
