/* A simulated site: the real chooser, two uplinks, and users who open connections to 512 networks
 * of unequal popularity. Uplink 0 is near, and uplink 1 is far and dear. */
#ifndef TESTS_UNIT_UPLINK_SITE_H
#define TESTS_UNIT_UPLINK_SITE_H

#include "base/units.h"
#include "clogb/random.h"
#include "judge/judge.h"
#include "uplink/chooser.h"

enum {
    SITE_UPLINKS = 2,
    SITE_NETWORKS = 512, /* the /24s of 198.18.0.0/15 */
    SITE_PENDING = 4096,
};

struct provider {
    uint64_t rtt_us;
    double loss; /* of each packet */
    bool drops[ASKS], drops_large, refuses;
    bool unreached[SITE_NETWORKS];
};

struct site {
    struct clogb_random random;
    struct judge judge;
    struct chooser *chooser;
    struct uplink_settings settings[UPLINK_MAX];
    struct provider providers[SITE_UPLINKS];
    double requests_per_s, scans_per_s; /* a scan is of a host that answers nobody */
    enum ask ask;
    double popularity[SITE_NETWORKS]; /* cumulative */
    uint16_t networks[SITE_NETWORKS];
    uint64_t now_us, wake_us;
    uint32_t flows;
    struct pending {
        uint64_t due_us;
        uint32_t probe; /* or NONE for an observation */
        bool refused;
        struct observation observation;
    } pending[SITE_PENDING];
    size_t pending_count;
    struct flow_totals totals[SITE_UPLINKS];

    /* Since site_run() began. */
    unsigned requests, failed, by[SITE_UPLINKS], pings[SITE_UPLINKS], checks, plans;
    char events[4096];
};

/* It has run for ten seconds. `least_length` is as in struct chooser_host. */
struct site *site_new(uint64_t seed, uint8_t least_length);
struct chooser_host site_host(struct site *site, uint8_t least_length);
void site_free(struct site *site);
/* After a change of `settings`. */
void site_configure(struct site *site, const struct uplink_rule *rules, size_t rule_count);
void site_run(struct site *site, double duration_s);
/* The uplink loses the way to `count` prefixes of that length, from the `first` in a fixed order.
 */
void site_cut(struct site *site, uint32_t uplink, unsigned length, unsigned first, unsigned count);
struct ip_address site_server(unsigned network, uint8_t host);

#endif
