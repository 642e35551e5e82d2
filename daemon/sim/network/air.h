/* Wi-Fi: radios that adapt their rate, send a frame again until it arrives, and share a channel.
 *
 * A try succeeds by how far the signal lies above what its rate needs, and a few collide. Frames
 * hold the channel in the order in which they came, so whatever one link wastes, all others lose.
 */
#ifndef CLOGB_SIM_NETWORK_AIR_H
#define CLOGB_SIM_NETWORK_AIR_H

#include "clogb/random.h"
#include "judge/radio.h"

/* One direction of a link. It starts zeroed, but for the first two. */
struct air {
    uint64_t *channel_free_us; /* shared; NULL: it is no radio */
    double signal_dbm;
    int rate;
    double packets, retries, failures, airtime_us;
};

/* Rate control: takes the rate that now carries most. */
void air_adapt(struct air *air);
/* When the packet arrives, or 0 if it is lost; `crowded` is set if that is for lack of room in the
 * queue. As under fq_codel, a `sparse` packet finds room where others do not. */
uint64_t air_send(struct air *air, uint32_t size, bool sparse, bool *crowded,
                  struct clogb_random *random, uint64_t now_us);

/* What a driver would say. */
struct radio_sample air_sample(const struct air *air);
/* The share of packets that arrive; and of small broadcasts, which get one try at the least rate.
 */
double air_delivery(const struct air *air);
double air_broadcast_delivery(const struct air *air);

#endif
