/* Requests of our own. A check asks one destination by one uplink. If that goes unanswered, it
 * says nothing until the same destination answers by another uplink, a witness. */
#ifndef CLOGB_UPLINK_CHECKS_H
#define CLOGB_UPLINK_CHECKS_H

#include "uplink/terms.h"

/* A probe's number is below UPLINK_MAX_CHECKS * UPLINK_MAX. */
struct prober {
    void *context;
    /* False if the fault is this router's, such as a lack of sockets. */
    bool (*send)(void *context, uint32_t probe, uint32_t uplink, const struct destination *to);
    /* No answer to it is wanted any more. */
    void (*cancel)(void *context, uint32_t probe);
};

struct check {
    struct destination destination;
    uint8_t uplink;
    uint8_t explored;      /* for reach_failed() */
    uint8_t sent, pending; /* a bit for each uplink; with none sent, it is free */
    bool witnessed, refused;
    bool overtakes;    /* a user's request went before it, and is still unanswered */
    bool searches;     /* for the edge or the end of a fault */
    bool on_credit;    /* nothing is known of the destination */
    uint64_t first_us; /* when the first request to fail left, the user's or ours */
    uint64_t sent_us, witnesses_us, deadline_us;
};

struct checks {
    struct prober prober;
    struct check all[UPLINK_MAX_CHECKS];
};

struct check *checks_find(struct checks *checks, uint32_t uplink, const struct destination *to);
/* Pings apart. */
size_t checks_count(const struct checks *checks, uint32_t uplink);
/* NULL if there is no room. */
struct check *checks_start(struct checks *checks, uint32_t uplink, const struct destination *to,
                           uint64_t patience_us, uint64_t now_us);
/* Asks by the uplinks whose bits are set. */
void checks_call(struct checks *checks, struct check *check, unsigned witnesses, uint64_t now_us);
/* The check that the probe belongs to, or NULL if that has ended. */
struct check *checks_heard(struct checks *checks, uint32_t probe);
void checks_end(struct checks *checks, struct check *check);
uint64_t checks_due_us(const struct checks *checks);

#endif
