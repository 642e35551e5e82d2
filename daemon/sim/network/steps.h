/* A link's behaviour through time, as steps of delay and delivery: read from a recording, or made
 * up. Both directions play the same steps, round and round. */
#ifndef SIM_NETWORK_STEPS_H
#define SIM_NETWORK_STEPS_H

#include "sim/network/world.h"

#include <stdio.h>

struct step {
    double ms, delay_ms, delivery;
    double bits_per_s; /* 0: no limit */
};

struct steps {
    struct step *all; /* the owner frees it */
    size_t count;
};

void steps_add(struct steps *steps, struct step step);
/* Reads CSV with the columns ms, delay_ms and delivery, and keeps the rows from `from_s` on. On
 * failure it keeps nothing, and puts the line and the cause in `error`. */
bool steps_read(struct steps *steps, FILE *file, double from_s, char *error, size_t error_size);

/* Each of these adds one episode. */
typedef void steps_generator(struct steps *steps, struct clogb_random *random);
/* 5 ms, and about every three seconds a stall of 40 to 130 ms that loses nothing. */
steps_generator steps_of_stalls;
/* A mobile carrier on the move: its delay drifts, and spells of high delay bring stalls and loss.
 */
steps_generator steps_of_carrier;
/* A satellite dish: single outages of 100 ms, and obstructions of seconds, without warning. */
steps_generator steps_of_dish;
/* A radio that retransmits: as it fades its delay rises, and more often than not it then loses. */
steps_generator steps_of_radio;
/* A shared medium: now and then its width sinks, over a second or two, from 12 Mbit/s to 6. */
steps_generator steps_of_squeezes;

struct player {
    const struct steps *steps;
    struct hop *hop;
    size_t at;
};

/* From now on. The player must outlive the world's running. */
void steps_play(struct world *world, void *player);

#endif
