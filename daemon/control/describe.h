/* The core's views as JSON. The names are promises to users: docs/clogbctl.md lists them. Every
 * function returns a new object. */
#ifndef CLOGB_CONTROL_DESCRIBE_H
#define CLOGB_CONTROL_DESCRIBE_H

#include "control/health.h"

json_object *describe_status(struct health *health, const struct control_facts *facts);
json_object *describe_choice(const struct mesh_choice *choice);
json_object *describe_model(const struct mesh *mesh);

/* The next item of a list, or NULL at its end. */
json_object *describe_next_link(const struct mesh *mesh, size_t *cursor);
json_object *describe_next_route(const struct mesh *mesh, size_t *cursor);
json_object *describe_next_router(const struct mesh *mesh, size_t *cursor);
json_object *describe_next_edge(const struct mesh *mesh, size_t *cursor);

#endif
