/* Scenarios whose links are radios (air.h), and what the routers are told about those. */
#ifndef CLOGB_SIM_NETWORK_WIFI_H
#define CLOGB_SIM_NETWORK_WIFI_H

#include "sim/network/trial.h"

/* For `radio_news` in a scenario. Their names, ending in NULL. */
enum {
    WIFI_STATISTICS,
    WIFI_LOSS, /* nothing: the routers go by what is lost */
    WIFI_ETX,  /* each link's true ETX, from broadcasts both ways, as the operator's cost */
};
extern const char *const WIFI_NEWS_NAMES[];

/* For a ring of 3 on one channel: a link from 0 to 1 with `amount` as its signal, and a strong
 * way round. */
void wifi_build_shortcut(struct stage *stage);
/* The same with two channels and a weak way round; and its fault. */
void wifi_build_fades(struct stage *stage);
void wifi_fade(struct stage *stage);
/* Routers scattered over a field, on one channel, and linked to all that they hear. */
void wifi_graph_field(struct topology *topology, uint64_t seed);
void wifi_build_field(struct stage *stage);

#endif
