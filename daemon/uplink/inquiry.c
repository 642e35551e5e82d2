#include "uplink/inquiry.h"

#include "base/units.h"

#include <math.h>

enum {
    MOST_ATTEMPTS = 2048, /* beyond these, requests are only sampled */
    /* Checks at a time by one uplink: of users' destinations, of faults, and of the uplink. */
    MOST_SUSPECTS = 24,
    MOST_SEARCHES = 12,
    MOST_TRIALS = 4,
    LEAST_FAILURES = 3,
};

/* A check that nobody answers costs one credit, so a scan is repeated only at this rate. */
static const double CREDIT_PER_S = 4, MOST_CREDIT = 16;
/* A radio may take most of a second to wake, and a server to answer. */
static const uint64_t PING_PATIENCE_US = SECOND, WITNESS_PATIENCE_US = 900 * MILLISECOND;
/* An overdue request is remembered until its sender has repeated it, for the sake of the answer. */
static const uint64_t ATTEMPT_LASTS_US = 1500 * MILLISECOND, SEARCH_GAP_US = 20 * MILLISECOND;
/* A fault is proven once it has lasted this long, and chance would explain it this rarely. */
static const uint64_t PROVEN_US = 2500 * MILLISECOND;
static const double PROVEN_CHANCE = 1e-5;

struct attempt {
    uint64_t key;
    struct destination destination;
    uint8_t uplink;
    bool overdue;
    uint64_t asked_us, due_us;
};

int inquiry_init(struct inquiry *inquiry, const struct prober *prober)
{
    inquiry->checks.prober = *prober;
    inquiry->attempts.item_size = sizeof(struct attempt);
    inquiry->attempts_due_us = NEVER;
    return reach_init(&inquiry->reach);
}

void inquiry_free(struct inquiry *inquiry)
{
    table_free(&inquiry->attempts);
    reach_free(&inquiry->reach);
}

static struct attempt *attempt_at(const struct inquiry *inquiry, uint32_t slot)
{
    return (struct attempt *)inquiry->attempts.items + slot;
}

static unsigned witnesses_for(const struct inquiry *inquiry, uint32_t accused)
{
    unsigned witnesses = 0;

    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        if (uplink != accused && inquiry->lines[uplink].settings.routed &&
            !inquiry->lines[uplink].down)
            witnesses |= 1U << uplink;
    return witnesses;
}

static uint64_t patience_for(struct inquiry *inquiry, uint32_t uplink,
                             const struct destination *destination)
{
    const struct place *place = places_find(&inquiry->places, destination);
    uint64_t patience_us = line_patience_us(&inquiry->lines[uplink]);

    return place ? max_u64(patience_us, 3 * (uint64_t)place->least_rtt_us / 2) : patience_us;
}

static struct check *start_check(struct inquiry *inquiry, uint32_t uplink,
                                 const struct destination *destination, uint64_t now_us)
{
    if (checks_find(&inquiry->checks, uplink, destination))
        return NULL;
    return checks_start(&inquiry->checks, uplink, destination,
                        patience_for(inquiry, uplink, destination), now_us);
}

static void call_witnesses(struct inquiry *inquiry, struct check *check, uint64_t now_us)
{
    checks_call(&inquiry->checks, check, witnesses_for(inquiry, check->uplink), now_us);
    check->deadline_us = max_u64(check->deadline_us, now_us + WITNESS_PATIENCE_US);
}

struct check *inquiry_suspect(struct inquiry *inquiry, uint32_t uplink,
                              const struct destination *destination, uint64_t now_us)
{
    const struct place *place = places_find(&inquiry->places, destination);
    bool known = place && destination_equal(&place->destination, destination);

    inquiry->credit =
        fmin(inquiry->credit + CREDIT_PER_S * seconds(now_us - inquiry->credited_us), MOST_CREDIT);
    inquiry->credited_us = now_us;
    if (inquiry->lines[uplink].down || !witnesses_for(inquiry, uplink) ||
        (!known && inquiry->credit < 1) || places_is_dead(&inquiry->places, destination, now_us) ||
        reach_find(&inquiry->reach, uplink, destination) ||
        checks_count(&inquiry->checks, uplink) >= MOST_SUSPECTS)
        return NULL;

    struct check *check = start_check(inquiry, uplink, destination, now_us);
    if (check && !known) {
        check->on_credit = true;
        inquiry->credit--;
    }
    return check;
}

static void end_check(struct inquiry *inquiry, struct check *check, bool answered)
{
    inquiry->credit += check->on_credit && answered;
    checks_end(&inquiry->checks, check);
}

static void take_answer(struct inquiry *inquiry, uint32_t uplink,
                        const struct destination *destination, uint64_t asked_us, uint64_t now_us)
{
    struct line *line = &inquiry->lines[uplink];
    double excess_us =
        places_answered(&inquiry->places, destination, uplink, asked_us, now_us - asked_us);

    /* A resolver's time to think is no queue. */
    if (excess_us >= 0 && destination->ask == ASK_TCP && now_us - asked_us < WITNESS_PATIENCE_US)
        width_delayed(&line->width, excess_us, now_us);
    line_answered(line, destination->ask, asked_us, now_us);
    reach_answered(&inquiry->reach, uplink, destination, asked_us);
}

static void note_attempt(struct inquiry *inquiry, const struct observation *seen, uint64_t key)
{
    uint32_t slot = table_find(&inquiry->attempts, key);

    inquiry->lines[seen->uplink].opened++;
    reach_wanted(&inquiry->reach, &seen->destination.address, seen->time_us);
    if (slot == NONE && inquiry->attempts.members < MOST_ATTEMPTS)
        slot = table_add(&inquiry->attempts, key);
    if (slot == NONE)
        return;

    struct attempt *attempt = attempt_at(inquiry, slot);
    *attempt = (struct attempt){
        .key = key,
        .destination = seen->destination,
        .uplink = (uint8_t)seen->uplink,
        .asked_us = seen->time_us,
        .due_us = seen->time_us + patience_for(inquiry, seen->uplink, &seen->destination),
    };
    inquiry->attempts_due_us = min_u64(inquiry->attempts_due_us, attempt->due_us);
}

static void settle_attempt(struct inquiry *inquiry, const struct observation *seen, uint64_t key)
{
    uint32_t slot = table_find(&inquiry->attempts, key);

    if (slot == NONE)
        return;

    struct attempt *attempt = attempt_at(inquiry, slot);
    struct check *check =
        attempt->overdue ? checks_find(&inquiry->checks, seen->uplink, &seen->destination) : NULL;
    if (seen->news == FLOW_REFUSED) {
        /* Some providers refuse on the server's behalf. */
        line_doubt(&inquiry->lines[seen->uplink], attempt->asked_us, seen->time_us);
        inquiry_suspect(inquiry, seen->uplink, &seen->destination,
                        max_u64(seen->time_us, inquiry->credited_us));
    } else {
        take_answer(inquiry, seen->uplink, &seen->destination, attempt->asked_us,
                    max_u64(seen->time_us, attempt->asked_us));
        if (check)
            end_check(inquiry, check, true);
    }
    table_remove(&inquiry->attempts, slot);
}

void inquiry_observe(struct inquiry *inquiry, const struct observation *seen)
{
    struct line *line = &inquiry->lines[seen->uplink];
    uint64_t key = (uint64_t)(seen->uplink + 1) << 32 | seen->flow;

    if (!line->settings.routed)
        return;
    switch (seen->news) {
    case FLOW_OPENED:
        note_attempt(inquiry, seen, key);
        break;
    case FLOW_ANSWERED:
    case FLOW_REFUSED:
        settle_attempt(inquiry, seen, key);
        break;
    case FLOW_REPEATED:
        if (places_blame(&inquiry->places, &seen->destination, seen->time_us))
            line_lost(line);
        break;
    case FLOW_STALLED:
        inquiry_suspect(inquiry, seen->uplink, &seen->destination,
                        max_u64(seen->time_us, inquiry->credited_us));
        inquiry->faulted |= line->down;
        break;
    case FLOW_GAPPED:
    case FLOW_FILLED:
        line_gap(line, &seen->destination.address, seen->news == FLOW_FILLED, seen->time_us);
        break;
    }
}

static void hear_witness(struct inquiry *inquiry, struct check *check, uint32_t witness,
                         uint64_t now_us)
{
    uint64_t rtt_us = now_us - check->witnesses_us;
    uint64_t fair_us = 3 * rtt_us / 2 + (uint64_t)inquiry->lines[check->uplink].handshakes.mean_us;

    if (!check->witnessed) {
        fair_us = max_u64(fair_us, patience_for(inquiry, check->uplink, &check->destination));
        check->deadline_us = check->refused ? now_us : check->sent_us + fair_us;
    }
    check->witnessed = true;
    take_answer(inquiry, witness, &check->destination, check->witnesses_us, now_us);
}

void inquiry_probed(struct inquiry *inquiry, uint32_t probe, bool refused, uint64_t now_us)
{
    struct check *check = checks_heard(&inquiry->checks, probe);
    uint32_t uplink = probe % UPLINK_MAX;

    if (!check)
        return;
    if (refused) {
        check->refused |= uplink == check->uplink;
        if (!check->pending || (check->refused && check->witnessed))
            check->deadline_us = now_us;
    } else if (uplink != check->uplink) {
        hear_witness(inquiry, check, uplink, now_us);
    } else if (check->destination.ask == ASK_PING) {
        line_pinged(&inquiry->lines[uplink], &check->destination, true, check->sent_us, now_us);
        end_check(inquiry, check, true);
    } else {
        if (check->overtakes && places_blame(&inquiry->places, &check->destination, now_us))
            line_lost(&inquiry->lines[uplink]);
        take_answer(inquiry, uplink, &check->destination, check->sent_us, now_us);
        end_check(inquiry, check, true);
    }
}

static void convict(struct inquiry *inquiry, const struct check *check, uint64_t now_us)
{
    struct line *line = &inquiry->lines[check->uplink];
    struct fault *fault =
        reach_failed(&inquiry->reach, &inquiry->places, check->uplink, &check->destination,
                     check->explored, check->first_us, now_us);
    double lost_either_way = 1 - pow(1 - line->subject.belief.loss, 2);
    bool proven = fault->failures >= LEAST_FAILURES && now_us >= fault->since_us + PROVEN_US &&
                  pow(lost_either_way, fault->failures) < PROVEN_CHANCE;

    line_gap(line, &check->destination.address, true, now_us); /* it explains them as well */
    /* A search goes where it expects to fail. */
    if (!check->searches)
        line_strike(line, &check->destination, check->first_us, now_us);
    inquiry->faulted |= fault->failures == 1 || proven;
    fault->proven |= proven;
}

static void conclude(struct inquiry *inquiry, struct check *check, uint64_t now_us)
{
    struct line *line = &inquiry->lines[check->uplink];
    bool alone = line->down || !witnesses_for(inquiry, check->uplink);

    if (check->destination.ask == ASK_PING) {
        line_pinged(line, &check->destination, false, check->sent_us, now_us);
    } else if (check->witnessed && !line->down) {
        convict(inquiry, check, now_us);
    } else if (!alone && !check->witnesses_us) {
        call_witnesses(inquiry, check, now_us);
        return;
    } else if (alone && !check->searches && !check->on_credit) {
        /* There is no witness, but it used to answer. */
        line_strike(line, &check->destination, check->sent_us, now_us);
    } else if (!alone) {
        places_bury(&inquiry->places, &check->destination, now_us);
        reach_forget(&inquiry->reach, check->uplink, &check->destination);
    }
    end_check(inquiry, check, check->witnessed);
}

static void miss(struct inquiry *inquiry, struct attempt *attempt, uint64_t now_us)
{
    struct line *line = &inquiry->lines[attempt->uplink];
    struct check *check = inquiry_suspect(inquiry, attempt->uplink, &attempt->destination, now_us);

    attempt->overdue = true;
    attempt->due_us = attempt->asked_us + ATTEMPT_LASTS_US;
    line->unanswered++;
    line_doubt(line, attempt->asked_us, now_us);
    if (!check)
        return;
    check->first_us = attempt->asked_us;
    /* A resolver may take seconds over one question, and answer the next at once. */
    check->overtakes = attempt->destination.ask == ASK_TCP;
    if (check->overtakes)
        call_witnesses(inquiry, check, now_us);
}

static void review_attempts(struct inquiry *inquiry, uint64_t now_us)
{
    inquiry->attempts_due_us = NEVER;
    for (uint32_t slot = 0; slot < inquiry->attempts.slots; slot++) {
        struct attempt *attempt = attempt_at(inquiry, slot);
        if (!attempt->key)
            continue;
        if (now_us >= attempt->due_us && attempt->overdue) {
            table_remove(&inquiry->attempts, slot);
            continue;
        }
        if (now_us >= attempt->due_us)
            miss(inquiry, attempt, now_us);
        inquiry->attempts_due_us = min_u64(inquiry->attempts_due_us, attempt->due_us);
    }
}

static void try_uplink(struct inquiry *inquiry, uint32_t uplink, bool wanted, uint64_t now_us)
{
    struct line *line = &inquiry->lines[uplink];
    struct destination ping;

    while (line_next_ping(line, wanted, now_us, &ping))
        checks_start(&inquiry->checks, uplink, &ping,
                     max_u64(PING_PATIENCE_US, line_patience_us(line)), now_us);
    if (!line_next_check(line, now_us))
        return;

    const struct place *place = places_next(&inquiry->places, line_doubted_ask(line));
    if (!place) /* nothing could clear them */
        line->strikes[ASK_TCP] = line->strikes[ASK_UDP] = 0;
    else if (checks_count(&inquiry->checks, uplink) < MOST_SUSPECTS + MOST_TRIALS)
        start_check(inquiry, uplink, &place->destination, now_us);
}

static void search(struct inquiry *inquiry, uint64_t now_us)
{
    struct destination destination;
    uint32_t uplink;
    unsigned explored;
    size_t busy = 0;

    for (uplink = 0; uplink < UPLINK_MAX; uplink++)
        busy += checks_count(&inquiry->checks, uplink);
    for (; busy < MOST_SEARCHES + MOST_SUSPECTS; busy++) {
        if (!reach_next_check(&inquiry->reach, &inquiry->places, now_us, &uplink, &destination,
                              &explored))
            return;

        struct check *check = start_check(inquiry, uplink, &destination, now_us);
        if (check) {
            check->searches = true;
            check->explored = (uint8_t)explored;
        }
    }
}

void inquiry_forget(struct inquiry *inquiry, uint32_t uplink)
{
    struct checks *checks = &inquiry->checks;

    reach_forget(&inquiry->reach, uplink, NULL);
    for (struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++)
        if (check->sent && check->uplink == uplink)
            checks_end(checks, check);
}

uint64_t inquiry_run(struct inquiry *inquiry, unsigned wanted, uint64_t now_us)
{
    struct checks *checks = &inquiry->checks;
    uint64_t due_us = NEVER;

    if (now_us >= inquiry->attempts_due_us)
        review_attempts(inquiry, now_us);
    for (struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++)
        if (check->sent && now_us >= check->deadline_us)
            conclude(inquiry, check, now_us);
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++) {
        struct line *line = &inquiry->lines[uplink];
        if (line->down) /* that explains them all */
            reach_forget(&inquiry->reach, uplink, NULL);
        try_uplink(inquiry, uplink, wanted >> uplink & 1, now_us);
        due_us = min_u64(due_us, line_due_us(line, wanted >> uplink & 1, now_us));
    }
    if (now_us >= reach_due_us(&inquiry->reach))
        search(inquiry, now_us);
    due_us = min_u64(due_us, max_u64(reach_due_us(&inquiry->reach), now_us + SEARCH_GAP_US));
    return min_u64(min_u64(due_us, inquiry->attempts_due_us), checks_due_us(checks));
}
