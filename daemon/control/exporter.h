/* Serves GET /metrics with libevent's HTTP server. Anyone who reaches the address may connect, so
 * the number of connections, their rate, their age and the size of a request are all bounded. */
#ifndef CLOGB_CONTROL_EXPORTER_H
#define CLOGB_CONTROL_EXPORTER_H

#include "base/why.h"
#include "control/answer.h"

enum {
    EXPORTER_MAX_CONNECTIONS = 8,
};

struct exporter;

#ifndef SMALL_BUILD
int exporter_open(struct exporter **exporter, struct event_base *base,
                  const struct sockaddr_storage *address, struct answer_sources *sources,
                  char why[WHY_SIZE]);
void exporter_close(struct exporter *exporter);
#else /* left out, and the configuration refuses an address */
#define exporter_open(exporter, base, address, sources, why) ((void)(base), (void)(why), -1)
#define exporter_close(...) ((void)0)
#endif

#endif
