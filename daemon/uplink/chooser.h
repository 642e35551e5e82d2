/* The uplink stage, for one family: connections' outcomes in; a choice for each destination out.
 *
 * A connection crosses two arms in cascade: the uplink (line.h), and that provider's way to the
 * destination (reach.h). inquiry.h tells which of them a failure belongs to, and plan.h adds their
 * weights and chooses. The host passes in time and what eBPF saw, sends the probes, gives the plan
 * to the kernel, and when asked goes through the kernel's connections for their fates. */
#ifndef CLOGB_UPLINK_CHOOSER_H
#define CLOGB_UPLINK_CHOOSER_H

#include "uplink/checks.h"

struct chooser;
struct judge;

/* Strings are never NULL, and last for the call only. */
struct uplink_event {
    const char *text;
    /* If new connections to `prefix` have moved; else `cause` is empty. */
    const char *cause, *from, *to;
    struct ip_prefix prefix;
};

struct chooser_host {
    struct prober prober;
    void (*event)(void *context, const struct uplink_event *event); /* with the prober's context */
    uint8_t family;
    /* Doubt never spreads to a shorter prefix. It is 0 but for comparisons. */
    uint8_t least_length;
};

/* What the host is to do, in this order. */
struct chooser_needs {
    bool plan;
    unsigned fates; /* a bit for each uplink whose connections are to be gone through */
    uint64_t wake_us;
};

struct uplink_view {
    const char *name, *diagnosis, *explanation; /* the last follows the name in a sentence */
    uint32_t family, weight, cost;
    bool usable, backup, drained;
    double share, loss, rtt_us, bits_per_s, width_bits_per_s; /* NaN: not known */
    uint64_t connections, unanswered;
    uint32_t unreached; /* prefixes */
    const struct plan *plan;
    uint32_t slot;
    /* For an address: the chance that it answers, and whether it is shunned, as part of what. */
    double reach;
    struct ip_prefix shunned;
};

/* NULL if memory is short. */
struct chooser *chooser_new(const struct chooser_host *host, struct judge *judge);
void chooser_free(struct chooser *chooser);
/* The rules must last until the next call. */
void chooser_configure(struct chooser *chooser, const struct uplink_settings uplinks[UPLINK_MAX],
                       const struct uplink_rule *rules, size_t rule_count, uint64_t now_us);

void chooser_observe(struct chooser *chooser, const struct observation *observation);
void chooser_counted(struct chooser *chooser, uint32_t uplink, const struct flow_totals *since,
                     uint64_t now_us);
/* An answer to a probe, or a refusal. */
void chooser_probed(struct chooser *chooser, uint32_t probe, bool refused, uint64_t now_us);
struct chooser_needs chooser_run(struct chooser *chooser, uint64_t now_us);

const struct plan *chooser_plan(const struct chooser *chooser);
/* Of a connection that was opened from inside. Its vitals are asked for only if needed. */
enum fate chooser_fate(struct chooser *chooser, const struct connection *connection,
                       struct vitals (*vitals_of)(void *context), void *context, uint64_t now_us);
/* The first choice, or NONE, and the rule that asks for it, or NULL. Only rules that hold for
 * every source and port are heeded. */
uint32_t chooser_choice(const struct chooser *chooser, const struct ip_address *address,
                        const char **rule_name);
/* Of the best uplink, damped; NONE if none delivers. */
uint32_t chooser_weight(const struct chooser *chooser);
/* False for a free slot. With an address, the weight includes the way to it. */
bool chooser_view(const struct chooser *chooser, uint32_t uplink, const struct ip_address *address,
                  struct uplink_view *view);
/* The prefixes that it has proved not to reach. `cursor` starts at 0. */
bool uplink_next_unreached(const struct uplink_view *view, size_t *cursor,
                           struct ip_prefix *prefix);

#endif
