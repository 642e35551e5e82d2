/* The first arm of the cascade: one uplink in one family, a *line*.
 *
 * Loss goes to the judge, as a mesh link's does. A failure cannot wait for that, so it is counted
 * in strikes: requests that went unanswered with no answer since. An answer wipes out the strikes
 * of its own kind and of weaker ones, so lost pings mean nothing while TCP works, and answered ones
 * mean nothing while it does not. */
#ifndef CLOGB_UPLINK_LINE_H
#define CLOGB_UPLINK_LINE_H

#include "judge/judge.h"
#include "uplink/terms.h"
#include "uplink/width.h"

enum {
    LINE_STRIKES = 3, /* fail an uplink */
    LINE_GAPS = 4, /* to so many destinations, with none filled, show that large packets are lost */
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
    struct ip_address gaps[LINE_GAPS];
    uint32_t gap_count, lost_pings;
    uint32_t trials;         /* pings since the trouble began */
    double asked, unreplied; /* connections lately that sent data, and those with none back */
    bool pings_pass;         /* they have at some time, so their loss means something */
    uint64_t gaps_us, pinged_us, retry_us, patience_us;
};

struct line {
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
    struct ip_address struck[LINE_STRIKES]; /* a destination strikes only once */
    bool down, only_pings;
    uint32_t struck_count;
    uint64_t struck_us, missed_us; /* the last strike; the last ping lost with none since */
    uint64_t answered_us[ASKS], heard_us[ASKS];
    uint64_t down_us, doubted_us, repeated_us, pinged_us, checked_us;

    struct reading reading; /* being gathered */

    double losses, held_losses, lost_pings;
    uint64_t read_us;
    uint64_t opened, unanswered;
};

void line_configure(struct line *line, const struct uplink_settings *settings, uint64_t now_us);
enum trouble line_trouble(const struct line *line, uint64_t now_us);
/* How long an answer may take before it is missed. */
uint64_t line_patience_us(const struct line *line);
/* The judge's upper bound. */
double line_delivery(const struct line *line);
/* 0 if it is not known. */
double line_round_trip_us(const struct line *line);
/* Without the operator's cost, the classes and any failure. */
double line_learned_weight(const struct line *line);
/* The kind of request that would show the uplink to work. */
enum ask line_doubted_ask(const struct line *line);

void line_answered(struct line *line, enum ask ask, uint64_t asked_us, uint64_t now_us);
/* A request failed that should not have. */
void line_strike(struct line *line, const struct destination *destination, uint64_t asked_us,
                 uint64_t now_us);
/* One failed that may well have. */
void line_doubt(struct line *line, uint64_t asked_us, uint64_t now_us);
/* A packet of the users' was lost on the way. */
void line_lost(struct line *line);
void line_pinged(struct line *line, const struct destination *ping, bool answered,
                 uint64_t asked_us, uint64_t now_us);
void line_gap(struct line *line, const struct ip_address *address, bool filled, uint64_t now_us);
/* `since` is what was counted since the last call. */
void line_counted(struct line *line, const struct flow_totals *since, uint64_t now_us);

/* Gives the judge a reading, if one is due. */
void line_run(struct line *line, struct judge *judge, uint64_t now_us);
/* `wanted`: it would be in use but for its loss. */
bool line_next_ping(struct line *line, bool wanted, uint64_t now_us, struct destination *ping);
/* Whether to try it against a known destination now. */
bool line_next_check(struct line *line, uint64_t now_us);
uint64_t line_due_us(const struct line *line, bool wanted, uint64_t now_us);

#endif
