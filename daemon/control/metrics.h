/* One scrape in Prometheus's text format. The format keeps a metric's series together, so the
 * figures are copied once and then written a slice at a time. The names are promises to users:
 * docs/monitoring.md lists them. */
#ifndef CLOGB_CONTROL_METRICS_H
#define CLOGB_CONTROL_METRICS_H

#include "control/answer.h"

struct metrics;

/* NULL if memory is short. Release it with free(). */
struct metrics *metrics_collect(struct answer_sources *sources);
/* Fills an empty `out` to about a slice, and returns true after the last. */
bool metrics_continue(struct metrics *metrics, struct evbuffer *out);

#endif
