/* Decides whether all is well. The core and the host say how things are now; this adds the little
 * memory that "lately" and "for too long" need, from a sample every few seconds. */
#ifndef CLOGB_CONTROL_HEALTH_H
#define CLOGB_CONTROL_HEALTH_H

#include "control/control.h"
#include "mesh/view.h"

#include <json-c/json.h>

enum {
    HEALTH_SAMPLE_S = 5,
    /* Several hellos, so that a steady trickle does not make the warning come and go. */
    HEALTH_LATELY_S = 30,
    HEALTH_GREETING_S = 5, /* a greeting takes a few round trips */
    HEALTH_MAX_LINK_PROBLEMS = 20,
};

struct health_counter {
    uint64_t count, worry_until_s;
};

/* Starts as all zero. */
struct health {
    struct health_counter unauthenticated, malformed, over_limit;
    uint32_t greeting_until_s[MESH_MAX_NEIGHBOURS]; /* 0 unless the link is greeting */
};

void health_sample(struct health *health, const struct control_facts *facts);
/* A new array of {code, severity, what, cure}, the gravest first. It takes a sample too. */
json_object *health_problems(struct health *health, const struct control_facts *facts);

#endif
