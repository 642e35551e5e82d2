/* Turns what is known of the uplinks into a plan (terms.h), and reads a plan as the kernel will. */
#ifndef CLOGB_UPLINK_PLAN_H
#define CLOGB_UPLINK_PLAN_H

#include "uplink/line.h"
#include "uplink/reach.h"

/* With the operator's cost, the classes and any failure. */
uint32_t plan_weight(const struct line *line, uint64_t now_us);
/* A bit for each uplink that would be in use if none lost anything. */
unsigned plan_wanted(const struct line lines[UPLINK_MAX], uint64_t now_us);

/* Both keep what `plan` holds unless the gain is clear, and return whether it has changed. */
bool plan_rank(struct plan *plan, const struct line lines[UPLINK_MAX], uint64_t now_us);
bool plan_shun(struct plan *plan, const struct line lines[UPLINK_MAX], const struct reach *reach,
               uint64_t now_us);

bool plan_is_usable(const struct plan *plan, uint32_t uplink);
/* The prefix for which the uplink shuns this address, or NULL. */
const struct shunned *plan_shuns(const struct plan *plan, uint32_t uplink,
                                 const struct ip_address *address);
/* The first that matches, or NULL. */
const struct uplink_rule *plan_rule_for(const struct uplink_rule *rules, size_t count,
                                        const struct connection *connection);
/* The first working uplink that would take the address under the rule, which may be NULL; or
 * NONE. */
uint32_t plan_choice(const struct plan *plan, const struct uplink_rule *rule,
                     const struct ip_address *address);

#endif
