#include "base/address.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t ip_size(uint8_t family)
{
    if (family == IP_V4)
        return 4;
    return family == IP_V6 ? 16 : 0;
}

bool ip_address_equal(const struct ip_address *a, const struct ip_address *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

int ip_prefix_compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct ip_prefix));
}

struct ip_prefix ip_prefix_of(const struct ip_address *address, uint8_t length)
{
    struct ip_prefix prefix = {.address.family = address->family, .length = length};
    size_t whole = length / 8U;

    memcpy(prefix.address.bytes, address->bytes, whole);
    if (length % 8U)
        prefix.address.bytes[whole] = address->bytes[whole] & (uint8_t)(0xff00U >> length % 8U);
    return prefix;
}

struct ip_prefix ip_prefix_source(const struct ip_prefix *prefix)
{
    struct ip_address address = {.family = IP_V6};

    memcpy(address.bytes, prefix->from.bytes, sizeof(address.bytes));
    return ip_prefix_of(&address, prefix->from.length);
}

void ip_prefix_set_source(struct ip_prefix *prefix, const struct ip_prefix *source)
{
    memcpy(prefix->from.bytes, source->address.bytes, sizeof(prefix->from.bytes));
    prefix->from.length = source->length;
}

bool ip_prefix_contains(const struct ip_prefix *prefix, const struct ip_address *address)
{
    struct ip_prefix masked = ip_prefix_of(address, prefix->length);

    return ip_address_equal(&masked.address, &prefix->address);
}

int ip_address_parse(struct ip_address *address, const char *text)
{
    *address = (struct ip_address){0};
    if (inet_pton(AF_INET, text, address->bytes) == 1)
        address->family = IP_V4;
    else if (inet_pton(AF_INET6, text, address->bytes) == 1)
        address->family = IP_V6;
    return address->family ? 0 : -EINVAL;
}

int ip_prefix_parse(struct ip_prefix *prefix, const char *text)
{
    char head[IP_TEXT_SIZE] = "";
    struct ip_address address;
    size_t slash = strcspn(text, "/");

    if (slash >= sizeof(head))
        return -EINVAL;
    memcpy(head, text, slash);
    if (ip_address_parse(&address, head) < 0)
        return -EINVAL;

    unsigned long longest = 8 * ip_size(address.family);
    unsigned long length = longest;
    if (text[slash]) {
        const char *digits = text + slash + 1;
        if (!*digits || digits[strspn(digits, "0123456789")])
            return -EINVAL;
        length = strtoul(digits, NULL, 10);
    }
    if (length > longest)
        return -ERANGE;
    *prefix = ip_prefix_of(&address, (uint8_t)length);
    return ip_address_equal(&prefix->address, &address) ? 0 : -EDOM;
}

const char *ip_address_format(const struct ip_address *address, char text[IP_ADDRESS_TEXT_SIZE])
{
    text[0] = '\0';
    if (address->family)
        inet_ntop(address->family == IP_V4 ? AF_INET : AF_INET6, address->bytes, text,
                  IP_ADDRESS_TEXT_SIZE);
    return text;
}

const char *ip_prefix_format(const struct ip_prefix *prefix, char text[IP_TEXT_SIZE])
{
    size_t used = strlen(ip_address_format(&prefix->address, text));
    char source[IP_ADDRESS_TEXT_SIZE];

    if (prefix->from.length)
        snprintf(text + used, IP_TEXT_SIZE - used, "/%u from %s/%u", prefix->length,
                 inet_ntop(AF_INET6, prefix->from.bytes, source, sizeof(source)),
                 prefix->from.length);
    else
        snprintf(text + used, IP_TEXT_SIZE - used, "/%u", prefix->length);
    return text;
}
