/* The first arm of the cascade: one uplink, in one family.
 *
 * Loss goes to the judge, as a mesh link's does. A failure cannot wait for that, so it is counted
 * in strikes: requests that went unanswered with no answer since. An answer wipes out the strikes
 * of its own kind and of weaker ones, so lost pings mean nothing while TCP works, and answered ones
 * mean nothing while it does not. */
#ifndef CLOGB_UPLINK_WAY_H
#define CLOGB_UPLINK_WAY_H

#include "judge/judge.h"
#include "uplink/terms.h"
#include "uplink/width.h"

enum {
    WAY_STRIKES = 3, /* fail an uplink */
    WAY_GAPS = 4, /* to so many destinations, with none filled, show that large packets are lost */
};

enum trouble {
    TROUBLE_NONE,
    TROUBLE_NO_ROUTE,
    TROUBLE_NO_ANSWER,
    TROUBLE_LARGE_PACKETS,
};

struct round_trip {
    double mean_us, deviation_us; /* 0: not known */
};

/* Whether full-size packets get through. */
struct large {
    struct ip_address gaps[WAY_GAPS];
    uint32_t gap_count, lost_pings;
    uint32_t trials;         /* pings since the trouble began */
    double asked, unreplied; /* connections lately that sent data, and those with none back */
    bool pings_pass;         /* they have at some time, so their loss means something */
    uint64_t gaps_us, pinged_us, retry_us, patience_us;
};

struct way {
    struct uplink_settings settings;
    struct subject subject;
    struct width width;
    struct large large;
    struct round_trip pings, handshakes;
    struct pinged {
        uint32_t missed; /* in a row */
        bool mute;       /* it does not answer although the uplink works */
        double least_us;
    } pinged[UPLINK_MAX_PROBES];
    uint32_t ping_turn;

    uint32_t strikes[ASKS], revivals;
    struct ip_address struck[WAY_STRIKES]; /* a destination strikes only once */
    uint32_t struck_count;
    uint64_t struck_us;
    uint64_t answered_us[ASKS], heard_us[ASKS];
    bool down, only_pings;
    uint64_t down_us, doubted_us, repeated_us, pinged_us, checked_us;

    struct reading reading; /* being gathered */

    double losses, held_losses, lost_pings;
    uint64_t read_us;
    uint64_t opened, unanswered;
};

void way_configure(struct way *way, const struct uplink_settings *settings, uint64_t now_us);
enum trouble way_trouble(const struct way *way, uint64_t now_us);
/* How long an answer may take before it is missed. */
uint64_t way_patience_us(const struct way *way);
/* The judge's upper bound. */
double way_delivery(const struct way *way);
/* 0 if it is not known. */
double way_round_trip_us(const struct way *way);
/* Without the operator's cost, the classes and any failure. */
double way_learned_weight(const struct way *way);
/* The kind of request that would show the uplink to work. */
enum ask way_doubted_ask(const struct way *way);

void way_answered(struct way *way, enum ask ask, uint64_t asked_us, uint64_t now_us);
/* A request failed that should not have. */
void way_strike(struct way *way, const struct destination *destination, uint64_t asked_us,
                uint64_t now_us);
/* One failed that may well have. */
void way_doubt(struct way *way, uint64_t asked_us, uint64_t now_us);
/* A packet of the users' was lost on the way. */
void way_lost(struct way *way);
void way_pinged(struct way *way, const struct destination *ping, bool answered, uint64_t asked_us,
                uint64_t now_us);
void way_gap(struct way *way, const struct ip_address *address, bool filled, uint64_t now_us);
/* `since` is what was counted since the last call. */
void way_counted(struct way *way, const struct flow_totals *since, uint64_t now_us);

/* Gives the judge a reading, if one is due. */
void way_run(struct way *way, struct judge *judge, uint64_t now_us);
/* `wanted`: it would be in use but for its loss. */
bool way_next_ping(struct way *way, bool wanted, uint64_t now_us, struct destination *ping);
/* Whether to try it against a known destination now. */
bool way_next_check(struct way *way, uint64_t now_us);
uint64_t way_due_us(const struct way *way, bool wanted, uint64_t now_us);

#endif
