#include "config/plugin_settings.h"

#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/un.h>

enum {
    /* OSPF's usual cost of 10 then stands for 0.1% of loss, as a hop does in our own protocol. */
    DEFAULT_SCALE = 100,
    /* BIRD holds back an LSA for 5 s after the last one, and would merge two steps into one. */
    BIRD_INTERVAL_MS = 5100,
    /* FRR sends at once, but neighbours discard an LSA that follows the last within 1 s. */
    FRR_INTERVAL_MS = 1100,
    /* Enough for a detour that is seven hops longer. */
    DEFAULT_STEPS = 4,
    /* By then OSPF's usual dead interval of 40 s has removed a link that is really dead. */
    DEFAULT_HOLD_S = 45,
    MAX_SOCKET_LENGTH = sizeof(((struct sockaddr_un *)0)->sun_path) - 1,
};

static const struct number {
    const char *key, *unit;
    size_t offset;
    uint32_t least, most, usual;
} numbers[] = {
    {"scale", "a cost", offsetof(struct plugin_settings, scale), 1, 10000, DEFAULT_SCALE},
    {"interval", "milliseconds", offsetof(struct plugin_settings, interval_ms), 100, 600000, 0},
    {"steps", "a count", offsetof(struct plugin_settings, steps), 0, 64, DEFAULT_STEPS},
    {"hold", "seconds", offsetof(struct plugin_settings, hold_s), 0, 3600, DEFAULT_HOLD_S},
};

enum {
    NUMBER_COUNT = sizeof numbers / sizeof *numbers,
    GIVEN_ENGINE = 1U << NUMBER_COUNT,
};

static int refuse(const char *key, const char *value, const char *expected, char *why)
{
    return EXPLAIN(why, -EINVAL, "%s is \"%.80s\"; expected %s", key, value, expected);
}

static int set_number(struct plugin_settings *settings, size_t index, const char *value, char *why)
{
    const struct number *number = &numbers[index];
    char *end;
    unsigned long long parsed = strtoull(value, &end, 10);

    if (!isdigit((unsigned char)*value) || *end || parsed < number->least ||
        parsed > number->most) {
        char expected[64];
        snprintf(expected, sizeof expected, "%s from %u to %u", number->unit, number->least,
                 number->most);
        return refuse(number->key, value, expected, why);
    }
    memcpy((char *)settings + number->offset, &(uint32_t){(uint32_t)parsed}, sizeof(uint32_t));
    settings->given |= 1U << index;
    return 0;
}

static int set_engine(struct plugin_settings *settings, const char *value, char *why)
{
    bool bird = !strcasecmp(value, "bird"), frr = !strcasecmp(value, "frr");

    if (!bird && !frr && strcasecmp(value, "none") != 0)
        return refuse("engine", value, "bird, frr or none", why);
    strncpy(settings->engine, bird ? "bird" : frr ? "frr" : "", sizeof settings->engine);
    settings->given |= GIVEN_ENGINE;
    return 0;
}

/* Paths are quoted in commands to BIRD, which has no escapes. */
static int set_path(char *path, const char *key, const char *value, char *why)
{
    if (*value != '/' || strlen(value) >= PLUGIN_PATH_SIZE || strpbrk(value, "\"\r\n"))
        return refuse(key, value, "an absolute path of at most 255 bytes, with no quotes", why);
    memset(path, 0, PLUGIN_PATH_SIZE);
    snprintf(path, PLUGIN_PATH_SIZE, "%s", value);
    return 0;
}

int plugin_settings_set(struct plugin_settings *settings, const char *key, const char *value,
                        char why[WHY_SIZE])
{
    for (size_t i = 0; i < NUMBER_COUNT; i++)
        if (!strcmp(key, numbers[i].key))
            return set_number(settings, i, value, why);
    if (!strcmp(key, "engine"))
        return set_engine(settings, value, why);
    if (!strcmp(key, "socket"))
        return set_path(settings->socket, key, value, why);
    if (!strcmp(key, "config"))
        return set_path(settings->config, key, value, why);
    if (!strcmp(key, "shared")) {
        if (strcasecmp(value, "mean") != 0 && strcasecmp(value, "worst") != 0)
            return refuse(key, value, "mean or worst", why);
        settings->worst = !strcasecmp(value, "worst");
        return 0;
    }
    return EXPLAIN(
        why, -EINVAL,
        "[plugin] has no key \"%.80s\"; expected engine, socket, config, scale, interval, "
        "steps, shared or hold",
        key);
}

int plugin_settings_check(const struct plugin_settings *settings, char why[WHY_SIZE])
{
    bool frr = !strcmp(settings->engine, "frr");
    bool used = settings->given || settings->socket[0] || settings->config[0] || settings->worst;
    const char *fault = NULL;

    if (used && !settings->engine[0] && !(settings->given & GIVEN_ENGINE))
        fault = "names no engine; add engine = bird or engine = frr";
    else if (frr && settings->config[0])
        fault = "config is for engine = bird only; remove it";
    else if (strlen(settings->socket) + (frr ? strlen("/ospf6d.vty") : 0) > MAX_SOCKET_LENGTH)
        fault = "socket is too long for a Unix socket; use a shorter path";
    if (!fault)
        return 0;
    return EXPLAIN(why, -EINVAL, "[plugin] %s", fault);
}

struct plugin_settings plugin_settings_complete(const struct plugin_settings *settings)
{
    struct plugin_settings full = *settings;
    bool bird = !strcmp(full.engine, "bird");

    for (size_t i = 0; i < NUMBER_COUNT; i++)
        if (!(full.given & 1U << i))
            memcpy((char *)&full + numbers[i].offset, &numbers[i].usual, sizeof(uint32_t));
    if (!full.interval_ms)
        full.interval_ms = bird ? BIRD_INTERVAL_MS : FRR_INTERVAL_MS;
    if (!full.socket[0])
        snprintf(full.socket, sizeof full.socket, "%s", bird ? "/run/bird/bird.ctl" : "/run/frr");
    return full;
}
