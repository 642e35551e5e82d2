/* IP addresses and prefixes as plain values that may be compared and hashed byte by byte. */
#ifndef CLOGB_BASE_ADDRESS_H
#define CLOGB_BASE_ADDRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    IP_NONE = 0,
    IP_V4 = 4,
    IP_V6 = 6,
    IP_FAMILIES = 2,
    IP_ADDRESS_TEXT_SIZE = 46, /* the longest as text, with its NUL */
    IP_TEXT_SIZE = 96,         /* the same for a prefix */
};

struct ip_address {
    uint8_t family;
    uint8_t bytes[16]; /* IPv4 takes the first four; unused bytes are zero */
};

struct ip_prefix {
    struct ip_address address; /* host bits are zero */
    uint8_t length;
    /* An IPv6 route may serve only the packets from one prefix. All zero: from anywhere. */
    struct {
        uint8_t bytes[16], length;
    } from;
};

/* For arrays of IP_FAMILIES. */
static inline size_t family_index(uint8_t family)
{
    return family == IP_V6;
}

static inline uint8_t family_at(size_t index)
{
    return index ? IP_V6 : IP_V4;
}

/* For sets of families. */
enum {
    IP_ALL_BITS = 3,
};

static inline uint8_t family_bit(uint8_t family)
{
    return (uint8_t)(family ? 1U << family_index(family) : 0U);
}

/* 4, 16, or 0 for no family. */
size_t ip_size(uint8_t family);
bool ip_address_equal(const struct ip_address *a, const struct ip_address *b);
/* For qsort: by family, address, length, then source. */
int ip_prefix_compare(const void *a, const void *b);
bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address);
/* The prefix of `length` bits that holds the address. */
struct ip_prefix ip_prefix_of(const struct ip_address *address, uint8_t length);
/* What `from` says, as a prefix; and the other way round. */
struct ip_prefix ip_prefix_source(const struct ip_prefix *prefix);
void ip_prefix_set_source(struct ip_prefix *prefix, const struct ip_prefix *source);

/* 0 or -EINVAL. */
int ip_address_parse(struct ip_address *address, const char *text);
/* A bare address is a host prefix. -EINVAL: no prefix; -ERANGE: too long for its family;
 * -EDOM: host bits are set, and `prefix` holds the value without them. */
int ip_prefix_parse(struct ip_prefix *prefix, const char *text);

/* Both return `text`. No family gives the empty string, and a source "::/0 from fd00::/48". */
const char *ip_address_format(const struct ip_address *address, char text[IP_ADDRESS_TEXT_SIZE]);
const char *ip_prefix_format(const struct ip_prefix *prefix, char text[IP_TEXT_SIZE]);

#endif
