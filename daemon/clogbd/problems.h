/* What is wrong with the machine or the set-up, each with its cure. The list is made afresh each
 * time: every stage adds what it has noted, with no system call. The log gets what is new in it. */
#ifndef CLOGB_CLOGBD_PROBLEMS_H
#define CLOGB_CLOGBD_PROBLEMS_H

#include "control/control.h"

/* All zero: none yet. */
struct problems_logged {
    uint64_t hashes[CONTROL_MAX_PROBLEMS];
};

__attribute__((format(printf, 4, 5))) void problems_add(struct control_facts *facts,
                                                        const char *code, const char *cure,
                                                        const char *format, ...);
/* `line` is the counters': cause and cure, with a semicolon between. */
void problems_add_uncounted(struct control_facts *facts, const char *code, const char *subject,
                            const char *line);
/* Something that is over is still shown for a while, so that monitoring sees it. 0: never. */
bool problems_recent(uint64_t then_us, uint64_t span_s);
void problems_log(struct problems_logged *logged, const struct control_facts *facts);

#endif
