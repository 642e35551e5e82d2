/* What is said about uplinks, on the control socket and as metrics. */
#ifndef CLOGB_CONTROL_UPLINKS_H
#define CLOGB_CONTROL_UPLINKS_H

#include "control/control.h"
#include "control/fields.h"
#include "uplink/chooser.h"

/* Each uplink in each family that it has. `cursor` starts at 0. */
bool next_uplink(const struct control_facts *facts, size_t *cursor, struct uplink_view *view);
json_object *describe_uplinks(const struct control_facts *facts);
/* Into the status. */
void put_uplink_counts(json_object *status, const struct control_facts *facts);
/* The answer to `why`, or NULL if no uplink has the address's family. */
json_object *describe_uplink_choice(const struct control_facts *facts,
                                    const struct ip_address *address);

#endif
