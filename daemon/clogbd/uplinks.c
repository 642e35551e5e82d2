#include "clogbd/uplinks.h"

#include "clogbd/problems.h"
#include "clogbd/steering.h"
#include "judge/judge.h"
#include "linux/log.h"
#include "linux/loop.h"
#include "linux/process.h"
#include "linux/uplink/conntrack.h"
#include "linux/uplink/flows.h"
#include "linux/uplink/marks.h"
#include "linux/uplink/probes.h"
#include "uplink/chooser.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>

enum {
    BATCH_US = 25000,   /* between readings of eBPF's events; no answer is missed that soon */
    RETRY_US = 1000000, /* of what the kernel refused */
    REPAIR_US = 100000, /* at least, between rewrites of a table that another program changes */
    SWEEP_POLL_US = 50000,
    PROBE_ERROR_S = 60,
};

struct family {
    struct uplinks *uplinks;
    struct chooser *chooser;
    struct probes probes;
    uint32_t weight;
    uint8_t shown; /* a bit for each slot that has had a route */
};

struct uplinks {
    struct uplinks_needs given;
    struct judge judge;
    struct family families[IP_FAMILIES];
    struct steering steering;
    struct flows *flows;
    struct event *flows_event;
    struct conntrack *conntrack;
    char drained[UPLINK_MAX][UPLINK_NAME_SIZE];
    bool plan_due;
    unsigned sweep_due; /* a bit for each slot */
    uint64_t due_us, repair_us, probe_error_us;
    int probe_error;
    char unwatched[WHY_SIZE]; /* why eBPF sees nothing of some uplink, or empty */
};

/* What the choosers ask for. */

static bool on_send(void *context, uint32_t probe, uint32_t slot, const struct destination *to)
{
    struct family *family = context;
    struct uplinks *uplinks = family->uplinks;
    int result =
        probes_send(&family->probes, probe, uplinks->steering.ruleset.interfaces[slot], to);

    if (result < 0) {
        uplinks->probe_error = -result;
        uplinks->probe_error_us = process_now_us();
    }
    return result == 0;
}

static void on_cancel(void *context, uint32_t probe)
{
    probes_cancel(&((struct family *)context)->probes, probe);
}

static void on_event(void *context, const struct uplink_event *event)
{
    const struct mesh_event told = {.kind = *event->cause ? MESH_EVENT_ROUTE : MESH_EVENT_LINK,
                                    .text = event->text,
                                    .cause = event->cause,
                                    .prefix = event->prefix,
                                    .prefix_count = 1,
                                    .old_neighbour = "",
                                    .old_interface = event->from,
                                    .new_neighbour = "",
                                    .new_interface = event->to};

    log_info("%s", event->text);
    control_event(((struct family *)context)->uplinks->given.control, &told);
}

/* What the kernel reports. */

static struct chooser *chooser_for(const struct uplinks *uplinks, const struct ip_address *address)
{
    return uplinks->families[family_index(address->family)].chooser;
}

static void on_heard(void *context, uint32_t probe, bool refused)
{
    struct family *family = context;

    chooser_probed(family->chooser, probe, refused, process_now_us());
    family->uplinks->due_us = 0;
}

static void on_observation(void *context, const struct observation *seen)
{
    chooser_observe(chooser_for(context, &seen->destination.address), seen);
}

static void on_flows(evutil_socket_t fd, short what, void *context)
{
    (void)fd, (void)what;
    ((struct uplinks *)context)->due_us = 0;
}

struct asked {
    const struct flows *flows;
    const struct conntrack_entry *entry;
};

static struct vitals vitals_of(void *context)
{
    const struct asked *asked = context;
    const struct conntrack_entry *entry = asked->entry;

    return flows_vitals(asked->flows, &entry->connection, &entry->local, entry->local_port);
}

static bool has_address(const struct device *device, const struct ip_address *address)
{
    for (size_t i = 0; device && i < device->address_count; i++)
        if (ip_address_equal(&device->addresses[i].address, address))
            return true;
    return false;
}

static enum fate on_connection(void *context, const struct conntrack_entry *entry)
{
    struct uplinks *uplinks = context;
    const struct connection *connection = &entry->connection;

    /* Any other came from outside, or has an address that no other uplink carries. */
    if (!entry->translated &&
        !has_address(steering_device(&uplinks->steering, connection->uplink), &connection->source))
        return FATE_KEEP;
    return chooser_fate(chooser_for(uplinks, &connection->source), connection, vitals_of,
                        &(struct asked){uplinks->flows, entry}, process_now_us());
}

static struct uplink_settings settings_of(const struct uplinks *uplinks, uint32_t slot,
                                          uint8_t family)
{
    const struct config_uplink *given = steering_uplink(&uplinks->steering, slot);
    const struct device *device = steering_device(&uplinks->steering, slot);
    struct uplink_settings settings = {0};

    if (!given)
        return settings;
    memcpy(settings.name, given->name, sizeof(settings.name));
    settings.cost = given->cost;
    settings.backup = given->backup;
    settings.drained = strcmp(uplinks->drained[slot], given->name) == 0;
    settings.mtu = device ? device->mtu : 0;
    settings.routed =
        device && device->up && exits_best(uplinks->steering.exits, family, device->index);
    for (size_t i = 0; i < given->probes.count; i++)
        if (given->probes.addresses[i].family == family)
            settings.probes[settings.probe_count++] = given->probes.addresses[i];
    return settings;
}

static void configure(struct uplinks *uplinks)
{
    const struct ruleset *ruleset = &uplinks->steering.ruleset;

    steering_update(&uplinks->steering);
    if (uplinks->flows)
        uplinks->unwatched[0] = '\0';
    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++)
        flows_attach(uplinks->flows, slot, steering_device(&uplinks->steering, slot),
                     uplinks->unwatched);
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        struct family *family = &uplinks->families[i];
        struct uplink_settings settings[UPLINK_MAX];

        for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
            settings[slot] = settings_of(uplinks, slot, family_at(i));
            family->shown |= (uint8_t)(settings[slot].routed << slot);
            if (!*settings[slot].name)
                family->shown &= (uint8_t) ~(1U << slot);
        }
        chooser_configure(family->chooser, settings, ruleset->rules, ruleset->rule_count,
                          process_now_us());
    }
    uplinks->plan_due = true;
    uplinks->due_us = 0;
}

static void on_listed(void *context)
{
    struct uplinks *uplinks = context;

    configure(uplinks);
    steering_write_tables(&uplinks->steering);
}

/* Its life. */

static int open_families(struct uplinks *uplinks)
{
    uint32_t mark = mark_of(uplinks->given.config->uplink.mark_mask, MARK_PROBE);

    if (judge_init(&uplinks->judge, NULL, process_now_us()) < 0)
        return -ENOMEM;
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        struct family *family = &uplinks->families[i];
        const struct chooser_host host = {{family, on_send, on_cancel}, on_event, family_at(i), 0};

        family->uplinks = uplinks;
        family->probes.base = uplinks->given.base;
        family->probes.mark = mark;
        family->probes.context = family;
        family->probes.heard = on_heard;
        family->chooser = chooser_new(&host, &uplinks->judge);
        if (!family->chooser)
            return -ENOMEM;
    }
    return 0;
}

int uplinks_open(struct uplinks **opened, const struct uplinks_needs *needs, char why[WHY_SIZE])
{
    const struct config *config = needs->config;
    uint32_t mask = config->uplink.mark_mask;
    struct uplinks *uplinks = *opened = config->uplink.count ? calloc(1, sizeof(*uplinks)) : NULL;

    if (!uplinks)
        return config->uplink.count ? EXPLAIN(why, -ENOMEM, "out of memory") : 0;
    uplinks->given = *needs;
    uplinks->steering.config = config;
    uplinks->steering.devices = needs->devices;
    if (open_families(uplinks) < 0)
        return EXPLAIN(why, -ENOMEM, "out of memory");

    int result = steering_open(&uplinks->steering, needs->base, on_listed, uplinks, why);
    if (result < 0)
        return result;
    if (!config->observe)
        result = conntrack_open(&uplinks->conntrack, needs->base,
                                &(struct conntrack_host){mask, uplinks, on_connection});
    if (result < 0)
        return EXPLAIN(why, result, "cannot reach conntrack: %s", strerror(-result));
    if (config->ebpf &&
        flows_open(&uplinks->flows, config->uplink.flows, mask,
                   &(struct flows_host){uplinks, on_observation}, uplinks->unwatched) == 0)
        uplinks->flows_event = loop_watch(needs->base, flows_fd(uplinks->flows), on_flows, uplinks);
    return 0;
}

int uplinks_start(struct uplinks *uplinks, char why[WHY_SIZE])
{
    if (!uplinks)
        return 0;
    on_listed(uplinks);
    uplinks_run(uplinks);
    if (!uplinks->steering.refusal[0])
        return 0;
    steering_remove(&uplinks->steering);
    return EXPLAIN(why, -EINVAL, "%s", uplinks->steering.refusal);
}

void uplinks_remove(struct uplinks *uplinks)
{
    if (uplinks)
        steering_remove(&uplinks->steering);
}

void uplinks_close(struct uplinks *uplinks)
{
    if (!uplinks)
        return;
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        probes_cancel_all(&uplinks->families[i].probes);
        chooser_free(uplinks->families[i].chooser);
    }
    judge_free(&uplinks->judge);
    loop_free_event(uplinks->flows_event);
    flows_close(uplinks->flows);
    conntrack_close(uplinks->conntrack);
    steering_close(&uplinks->steering);
    free(uplinks);
}

void uplinks_update(struct uplinks *uplinks)
{
    if (!uplinks)
        return;
    configure(uplinks);
    exits_relist(uplinks->steering.exits);
}

static void run_family(struct uplinks *uplinks, size_t index, uint64_t now_us)
{
    struct family *family = &uplinks->families[index];

    for (uint32_t slot = 0; slot < UPLINK_MAX; slot++) {
        if (!(family->shown >> slot & 1))
            continue;
        const struct flow_totals since = flows_count(uplinks->flows, slot, family_at(index));
        chooser_counted(family->chooser, slot, &since, now_us);
    }

    struct chooser_needs needs = chooser_run(family->chooser, now_us);
    uplinks->plan_due |= needs.plan;
    uplinks->sweep_due |= uplinks->conntrack ? needs.fates : 0;
    uplinks->due_us = min_u64(uplinks->due_us, needs.wake_us);
    if (family->weight != chooser_weight(family->chooser)) {
        family->weight = chooser_weight(family->chooser);
        uplinks->given.weight_changed(uplinks->given.context, family_at(index), family->weight);
    }
}

/* While events keep coming they must not wake the loop, which would then never sleep. */
static bool read_flows(struct uplinks *uplinks)
{
    bool busy = flows_read(uplinks->flows);

    if (uplinks->flows_event && busy)
        event_del(uplinks->flows_event);
    else if (uplinks->flows_event)
        event_add(uplinks->flows_event, NULL);
    return busy;
}

uint64_t uplinks_run(struct uplinks *uplinks)
{
    if (!uplinks)
        return NEVER;

    struct steering *steering = &uplinks->steering;
    bool disturbed = steering->nftables && nftables_is_disturbed(steering->nftables);
    uint64_t now_us = process_now_us();

    if (now_us >= uplinks->due_us) {
        /* Events first, so that our own delay is never taken for the network's. */
        uplinks->due_us = read_flows(uplinks) ? now_us + BATCH_US : NEVER;
        now_us = process_now_us();
        for (size_t i = 0; i < IP_FAMILIES; i++)
            if (uplinks->families[i].shown || uplinks->plan_due)
                run_family(uplinks, i, now_us);
    }
    if (uplinks->plan_due || (disturbed && now_us >= uplinks->repair_us)) {
        const struct plan *plans[] = {chooser_plan(uplinks->families[0].chooser),
                                      chooser_plan(uplinks->families[1].chooser)};
        disturbed = steering_write_plans(steering, plans) < 0;
        uplinks->repair_us = now_us + (disturbed ? RETRY_US : REPAIR_US);
        uplinks->plan_due = false;
    }
    /* After the plan, so that what is moved goes to the right place. */
    if (uplinks->sweep_due && conntrack_sweep(uplinks->conntrack, uplinks->sweep_due))
        uplinks->sweep_due = 0;
    return min_u64(min_u64(uplinks->due_us, disturbed ? uplinks->repair_us : NEVER),
                   uplinks->sweep_due ? now_us + SWEEP_POLL_US : NEVER);
}

bool uplinks_drain(struct uplinks *uplinks, const char *name, bool drained)
{
    for (uint32_t slot = 0; uplinks && slot < UPLINK_MAX; slot++) {
        if (strcmp(uplinks->steering.names[slot], name) != 0)
            continue;
        snprintf(uplinks->drained[slot], UPLINK_NAME_SIZE, "%s", drained ? name : "");
        log_info("%s: %s", name, drained ? "drained" : "no longer drained");
        configure(uplinks);
        return true;
    }
    return false;
}

void uplinks_report(const struct uplinks *uplinks, struct control_facts *facts)
{
    if (!uplinks)
        return;
    for (size_t i = 0; i < IP_FAMILIES; i++) {
        facts->uplinks.choosers[i] = uplinks->families[i].chooser;
        facts->uplinks.shown[i] = uplinks->families[i].shown;
    }
    /* One that has never had a route is shown once. */
    facts->uplinks.shown[0] |= (uint8_t)~uplinks->families[1].shown;
    facts->uplinks.alone = !config_has_mesh(uplinks->given.config);
    facts->uplinks.ended = conntrack_ended(uplinks->conntrack);
    facts->ebpf |= facts->uplinks.alone && uplinks->flows;
    steering_report(&uplinks->steering, facts);
    if (uplinks->unwatched[0])
        problems_add_uncounted(facts, "no-ebpf", "without eBPF, uplinks are judged by",
                               uplinks->unwatched);
    if (problems_recent(uplinks->probe_error_us, PROBE_ERROR_S))
        problems_add(facts, "probes", "give clogbd CAP_NET_RAW and CAP_NET_ADMIN, and enough files",
                     "cannot send probes by the uplinks: %s", strerror(uplinks->probe_error));
}
