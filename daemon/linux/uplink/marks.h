/* What our bits of a packet's or a connection's mark mean. They hold one number. */
#ifndef CLOGB_LINUX_UPLINK_MARKS_H
#define CLOGB_LINUX_UPLINK_MARKS_H

#include <stdint.h>

enum {
    MARK_BITS = 4,
    MARK_FIRST_UPLINK = 1, /* plus the slot */
    MARK_REFUSED = 12,     /* a packet that a strict rule has no uplink for */
    MARK_NUDGE = 13,       /* our packet to the client of an ended connection */
    MARK_PROBE = 14,
    MARK_ENDED = 15, /* a connection whose next packet is answered with a reset */
};

static inline uint32_t mark_of(uint32_t mask, uint32_t number)
{
    return number << __builtin_ctz(mask);
}

static inline uint32_t mark_number(uint32_t mask, uint32_t mark)
{
    return (mark & mask) >> __builtin_ctz(mask);
}

#endif
