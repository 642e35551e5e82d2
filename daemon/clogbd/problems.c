#include "clogbd/problems.h"

#include "linux/log.h"
#include "linux/process.h"

#include <sodium.h>
#include <stdarg.h>
#include <string.h>

void problems_add(struct control_facts *facts, const char *code, const char *cure,
                  const char *format, ...)
{
    va_list arguments;

    if (facts->problem_count == CONTROL_MAX_PROBLEMS)
        return;

    struct control_problem *problem = &facts->problems[facts->problem_count++];
    problem->code = code;
    snprintf(problem->cure, sizeof(problem->cure), "%s", cure);
    va_start(arguments, format);
    vsnprintf(problem->what, sizeof(problem->what), format, arguments);
    va_end(arguments);
}

void problems_add_uncounted(struct control_facts *facts, const char *code, const char *subject,
                            const char *line)
{
    const char *cure = strstr(line, "; ");

    problems_add(facts, code, cure ? cure + 2 : "set ebpf = no to accept that",
                 "%s probes alone: %.*s", subject,
                 (int)(cure ? (size_t)(cure - line) : strlen(line)), line);
}

bool problems_recent(uint64_t then_us, uint64_t span_s)
{
    return then_us && process_now_us() < then_us + span_s * SECOND;
}

static uint64_t hash_of(const char *text)
{
    static const uint8_t key[crypto_shorthash_KEYBYTES];
    uint64_t hash;

    crypto_shorthash((uint8_t *)&hash, (const uint8_t *)text, strlen(text), key);
    return hash;
}

void problems_log(struct problems_logged *logged, const struct control_facts *facts)
{
    uint64_t hashes[CONTROL_MAX_PROBLEMS] = {0};

    for (size_t i = 0; i < facts->problem_count; i++) {
        const struct control_problem *problem = &facts->problems[i];
        /* Those about routes hold numbers that may change all the time. */
        hashes[i] =
            hash_of(strncmp(problem->code, "route-", 6) == 0 ? problem->code : problem->what);

        bool known = false;
        for (size_t old = 0; old < CONTROL_MAX_PROBLEMS; old++)
            known |= logged->hashes[old] == hashes[i];
        if (!known && strcmp(problem->code, "plugin") != 0) /* the plugin logs its own */
            log_warning("%s; %s", problem->what, problem->cure);
    }
    memcpy(logged->hashes, hashes, sizeof(hashes));
}
