#include "site.h"

#include "uplink/plan.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    STEP_US = 5000,
    SEGMENTS = 6, /* of a request and its reply */
    DEAD_HOST = 200,
    PORT = 8443,
};

static bool chance(struct site *site, double probability)
{
    return clogb_random_uniform(&site->random) < probability;
}

struct ip_address site_server(unsigned network, uint8_t host)
{
    return (struct ip_address){IP_V4, {198, (uint8_t)(18 + network / 256), (uint8_t)network, host}};
}

static bool is_answered(struct site *site, uint32_t uplink, const struct destination *to)
{
    const struct provider *provider = &site->providers[uplink];
    const uint8_t *bytes = to->address.bytes;

    if (provider->drops[to->ask] || chance(site, 1 - pow(1 - provider->loss, 2)))
        return false;
    if (to->ask == ASK_PING)
        return !(to->port && provider->drops_large);
    return bytes[3] != DEAD_HOST && !provider->unreached[(bytes[1] - 18) * 256 + bytes[2]];
}

static void expect(struct site *site, struct pending pending, uint32_t uplink, unsigned trips)
{
    pending.due_us = site->now_us + trips * site->providers[uplink].rtt_us;
    if (site->pending_count == SITE_PENDING)
        abort();
    site->pending[site->pending_count++] = pending;
}

static bool on_send(void *context, uint32_t probe, uint32_t uplink, const struct destination *to)
{
    struct site *site = context;
    bool answered = is_answered(site, uplink, to);

    site->pings[uplink] += to->ask == ASK_PING;
    site->checks += to->ask != ASK_PING;
    if (answered || site->providers[uplink].refuses)
        expect(site, (struct pending){.probe = probe, .refused = !answered}, uplink, 1);
    return true;
}

static void on_cancel(void *context, uint32_t probe)
{
    struct site *site = context;

    for (size_t i = site->pending_count; i-- > 0;)
        if (site->pending[i].probe == probe)
            site->pending[i] = site->pending[--site->pending_count];
}

static void on_event(void *context, const struct uplink_event *event)
{
    struct site *site = context;
    size_t used = strlen(site->events);

    snprintf(site->events + used, sizeof(site->events) - used, "%s\n", event->text);
    if (getenv("CLOGB_EVENTS"))
        printf("%8.3f %s\n", seconds(site->now_us), event->text);
}

static void observe_later(struct site *site, struct observation seen, enum flow_news news,
                          unsigned trips)
{
    seen.news = news;
    expect(site, (struct pending){.probe = NONE, .observation = seen}, seen.uplink, trips);
}

/* As the kernel does. */
static uint32_t choose(struct site *site, const struct ip_address *address)
{
    const struct plan *plan = chooser_plan(site->chooser);
    uint32_t dealt = clogb_random_below(&site->random, UPLINK_SHARES) >= plan->shares[0];
    uint32_t first = plan_choice(plan, NULL, address);

    if (!plan_shuns(plan, dealt, address))
        return dealt;
    return first == NONE ? plan->order[0] : first;
}

/* Whether it went well. */
static bool connect_to(struct site *site, struct ip_address address, uint32_t uplink)
{
    const struct provider *provider = &site->providers[uplink];
    const struct observation seen = {
        FLOW_OPENED, ++site->flows, uplink, site->now_us, {address, (uint8_t)site->ask, PORT}};

    chooser_observe(site->chooser, &seen);
    if (!is_answered(site, uplink, &seen.destination)) {
        if (provider->refuses)
            observe_later(site, seen, FLOW_REFUSED, 1);
        return false;
    }
    observe_later(site, seen, FLOW_ANSWERED, 1);
    if (provider->drops_large) {
        observe_later(site, seen, FLOW_GAPPED, 2);
    } else if (site->ask == ASK_TCP && chance(site, SEGMENTS * provider->loss)) {
        observe_later(site, seen, FLOW_REPEATED, 2);
        observe_later(site, seen, FLOW_GAPPED, 2);
        observe_later(site, seen, FLOW_FILLED, 3);
    }
    return !provider->drops_large;
}

static void request(struct site *site, bool scan)
{
    double drawn = clogb_random_uniform(&site->random) * site->popularity[SITE_NETWORKS - 1];
    unsigned rank = 0;

    while (site->popularity[rank] < drawn)
        rank++;

    uint8_t host = scan ? DEAD_HOST : (uint8_t)(1 + clogb_random_below(&site->random, 4));
    struct ip_address address = site_server(site->networks[rank], host);
    uint32_t uplink = choose(site, &address);
    bool done = connect_to(site, address, uplink);
    if (scan)
        return;
    site->requests++;
    site->by[uplink]++;
    site->failed += !done;
}

static void deliver(struct site *site, struct pending pending)
{
    struct flow_totals *totals = &site->totals[pending.observation.uplink];

    site->wake_us = 0;
    pending.observation.time_us = site->now_us;
    if (pending.probe != NONE) {
        chooser_probed(site->chooser, pending.probe, pending.refused, site->now_us);
        return;
    }
    chooser_observe(site->chooser, &pending.observation);
    totals->repeats += pending.observation.news == FLOW_REPEATED;
    if (pending.observation.news != FLOW_ANSWERED)
        return;
    totals->early_segments += site->ask == ASK_TCP ? SEGMENTS : 0;
    totals->bytes_in += 1000 * SEGMENTS;
    *(site->ask == ASK_TCP ? &totals->heard_tcp : &totals->heard_udp) += SEGMENTS;
}

static void step(struct site *site)
{
    site->now_us += STEP_US;
    for (size_t i = 0; i < site->pending_count;) {
        struct pending pending = site->pending[i];
        if (pending.due_us > site->now_us) {
            i++;
            continue;
        }
        site->pending[i] = site->pending[--site->pending_count];
        deliver(site, pending);
        i = 0; /* that may have cancelled others */
    }
    for (int scan = 0; scan < 2; scan++) {
        if (chance(site, (scan ? site->scans_per_s : site->requests_per_s) * seconds(STEP_US))) {
            request(site, scan);
            site->wake_us = 0;
        }
    }
    if (site->now_us < site->wake_us)
        return;
    for (uint32_t uplink = 0; uplink < SITE_UPLINKS; uplink++)
        chooser_counted(site->chooser, uplink, &site->totals[uplink], site->now_us);
    memset(site->totals, 0, sizeof(site->totals));

    struct chooser_needs needs = chooser_run(site->chooser, site->now_us);
    site->wake_us = needs.wake_us;
    site->plans += needs.plan;
}

void site_run(struct site *site, double duration_s)
{
    uint64_t end_us = site->now_us + (uint64_t)(duration_s * SECOND);

    memset(&site->requests, 0, sizeof(*site) - offsetof(struct site, requests));
    while (site->now_us < end_us)
        step(site);
}

static void shuffle(uint16_t *items, unsigned count, uint64_t seed)
{
    struct clogb_random random;

    clogb_random_seed(&random, seed);
    for (unsigned i = 0; i < count; i++) {
        uint64_t other = clogb_random_below(&random, i + 1);
        items[i] = items[other];
        items[other] = (uint16_t)i;
    }
}

void site_cut(struct site *site, uint32_t uplink, unsigned length, unsigned first, unsigned count)
{
    unsigned size = 1U << (24 - length);
    uint16_t order[SITE_NETWORKS] = {0};

    shuffle(order, SITE_NETWORKS / size, length);
    for (unsigned i = first; i < first + count; i++)
        memset(&site->providers[uplink].unreached[(size_t)order[i] * size], true, size);
}

void site_configure(struct site *site, const struct uplink_rule *rules, size_t rule_count)
{
    chooser_configure(site->chooser, site->settings, rules, rule_count, site->now_us);
    chooser_run(site->chooser, site->now_us);
    site->wake_us = 0;
}

struct chooser_host site_host(struct site *site, uint8_t least_length)
{
    return (struct chooser_host){{site, on_send, on_cancel}, on_event, IP_V4, least_length};
}

struct site *site_new(uint64_t seed, uint8_t least_length)
{
    struct site *site = calloc(1, sizeof(*site));
    const struct chooser_host host = site_host(site, least_length);

    if (!site || judge_init(&site->judge, NULL, SECOND) < 0 ||
        !(site->chooser = chooser_new(&host, &site->judge)))
        abort();
    clogb_random_seed(&site->random, seed);
    shuffle(site->networks, SITE_NETWORKS, seed);
    for (unsigned rank = 0; rank < SITE_NETWORKS; rank++)
        site->popularity[rank] = (rank ? site->popularity[rank - 1] : 0) + pow(rank + 1, -0.7);
    for (uint32_t uplink = 0; uplink < SITE_UPLINKS; uplink++) {
        site->providers[uplink].rtt_us = (20 + 40 * uplink) * MILLISECOND;
        site->settings[uplink] = (struct uplink_settings){
            .name = {(char)('a' + uplink)},
            .cost = 100 * uplink,
            .mtu = 1500,
            .routed = true,
            .probes = {{IP_V4, {203, 0, 113, 1}}, {IP_V4, {203, 0, 113, 2}}},
            .probe_count = 2,
        };
    }
    site->now_us = SECOND;
    site->requests_per_s = 50;
    site->ask = ASK_TCP;
    site_configure(site, NULL, 0);
    site_run(site, 10);
    return site;
}

void site_free(struct site *site)
{
    chooser_free(site->chooser);
    judge_free(&site->judge);
    free(site);
}
