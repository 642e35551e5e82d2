#include "linux/route_owner.h"

#include <string.h>
#include <strings.h>

/* The kernel's RTPROT_ numbers, and from 190 those that FRR adds. */
static const struct {
    uint8_t number;
    char name[11];
} protocols[] = {
    {1, "redirect"}, {2, "kernel"},  {3, "boot"},    {4, "static"},       {8, "gated"},
    {9, "ra"},       {10, "mrt"},    {11, "zebra"},  {12, "bird"},        {13, "dnrouted"},
    {14, "xorp"},    {15, "ntk"},    {16, "dhcp"},   {17, "mrouted"},     {18, "keepalived"},
    {42, "babel"},   {84, "ovn"},    {99, "openr"},  {186, "bgp"},        {187, "isis"},
    {188, "ospf"},   {189, "rip"},   {190, "ripng"}, {191, "nhrp"},       {192, "eigrp"},
    {193, "ldp"},    {194, "sharp"}, {195, "pbr"},   {196, "frr-static"}, {197, "openfabric"},
    {198, "srte"},
};

bool route_is_ours(const struct route_owner *owner, const struct kernel_route *route)
{
    uint32_t metric = route->key.metric;

    if (route->protocol != owner->protocol || route->multipath ||
        route->key.table - owner->spared_table < owner->spared_count)
        return false;
    return !route_protocol_name(owner->protocol) || metric == owner->metric ||
           metric == route_owner_pin_metric(owner) || metric >= ROUTE_LAST_RESORT_METRIC;
}

const char *route_protocol_name(uint8_t protocol)
{
    for (size_t i = 0; i < sizeof(protocols) / sizeof(*protocols); i++)
        if (protocols[i].number == protocol)
            return protocols[i].name;
    return NULL;
}

int route_protocol_named(const char *name)
{
    for (size_t i = 0; i < sizeof(protocols) / sizeof(*protocols); i++)
        if (strcasecmp(protocols[i].name, name) == 0)
            return protocols[i].number;
    return -1;
}

bool route_protocols_empty(const struct route_protocols *set)
{
    return memcmp(set, &(struct route_protocols){0}, sizeof(*set)) == 0;
}
