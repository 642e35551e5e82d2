#include "uplink/checks.h"

#include "base/units.h"
#include "uplink/places.h"

static uint32_t probe_of(const struct checks *checks, const struct check *check, uint32_t uplink)
{
    return (uint32_t)(check - checks->all) * UPLINK_MAX + uplink;
}

static void send_by(struct checks *checks, struct check *check, uint32_t uplink)
{
    if (checks->prober.send(checks->prober.context, probe_of(checks, check, uplink), uplink,
                            &check->destination)) {
        check->sent |= (uint8_t)(1 << uplink);
        check->pending |= (uint8_t)(1 << uplink);
    }
}

struct check *checks_find(struct checks *checks, uint32_t uplink, const struct destination *to)
{
    for (struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++)
        if (check->sent && check->uplink == uplink && destination_equal(&check->destination, to))
            return check;
    return NULL;
}

size_t checks_count(const struct checks *checks, uint32_t uplink)
{
    size_t count = 0;

    for (const struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++)
        count += check->sent && check->uplink == uplink && check->destination.ask != ASK_PING;
    return count;
}

struct check *checks_start(struct checks *checks, uint32_t uplink, const struct destination *to,
                           uint64_t patience_us, uint64_t now_us)
{
    for (struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++) {
        if (check->sent)
            continue;
        *check = (struct check){.destination = *to,
                                .uplink = (uint8_t)uplink,
                                .first_us = now_us,
                                .sent_us = now_us,
                                .deadline_us = now_us + patience_us};
        send_by(checks, check, uplink);
        return check->sent ? check : NULL;
    }
    return NULL;
}

void checks_call(struct checks *checks, struct check *check, unsigned witnesses, uint64_t now_us)
{
    check->witnesses_us = now_us;
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        if ((witnesses & ~(unsigned)check->sent) >> uplink & 1)
            send_by(checks, check, uplink);
}

struct check *checks_heard(struct checks *checks, uint32_t probe)
{
    struct check *check = &checks->all[probe / UPLINK_MAX];
    uint8_t bit = (uint8_t)(1 << probe % UPLINK_MAX);

    if (!(check->pending & bit))
        return NULL;
    check->pending &= (uint8_t)~bit;
    return check;
}

void checks_end(struct checks *checks, struct check *check)
{
    for (uint32_t uplink = 0; uplink < UPLINK_MAX; uplink++)
        if (check->pending >> uplink & 1)
            checks->prober.cancel(checks->prober.context, probe_of(checks, check, uplink));
    *check = (struct check){0};
}

uint64_t checks_due_us(const struct checks *checks)
{
    uint64_t due_us = NEVER;

    for (const struct check *check = checks->all; check < checks->all + UPLINK_MAX_CHECKS; check++)
        if (check->sent)
            due_us = min_u64(due_us, check->deadline_us);
    return due_us;
}
