#include "linux/wifi_message.h"

#include <linux/genetlink.h>
#include <linux/neighbour.h>
#include <linux/nl80211.h>
#include <string.h>

static const double RATE_UNIT_BITS_PER_S = 1e5, EXPECTED_UNIT_BITS_PER_S = 1e3;

/* An attribute of a generic netlink message with that command, or NULL. */
static struct nlattr *attribute_of(struct nlmsghdr *message, uint8_t command, int type)
{
    if (message->nlmsg_type < NLMSG_MIN_TYPE || !nlmsg_valid_hdr(message, GENL_HDRLEN) ||
        ((const struct genlmsghdr *)nlmsg_data(message))->cmd != command)
        return NULL;
    return nlmsg_find_attr(message, GENL_HDRLEN, type);
}

static struct nlattr *inside(const struct nlattr *nest, int type)
{
    return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

static bool has_size(const struct nlattr *attribute, size_t size)
{
    return attribute && (size_t)nla_len(attribute) == size;
}

/* An unsigned integer of that size, or NaN. */
static double number_of(const struct nlattr *attribute, size_t size)
{
    if (!has_size(attribute, size))
        return NAN;
    if (size == sizeof(uint64_t))
        return (double)nla_get_u64(attribute);
    return size == sizeof(uint32_t) ? nla_get_u32(attribute) : nla_get_u16(attribute);
}

static double u32_inside(const struct nlattr *nest, int type)
{
    return number_of(inside(nest, type), sizeof(uint32_t));
}

/* Drivers give 0 for what they have not measured yet. */
static double measured(double value)
{
    return value > 0 ? value : NAN;
}

static double signal_of(const struct nlattr *info)
{
    static const int TYPES[] = {NL80211_STA_INFO_SIGNAL_AVG, NL80211_STA_INFO_SIGNAL};

    for (size_t i = 0; i < sizeof(TYPES) / sizeof(*TYPES); i++) {
        const struct nlattr *signal = inside(info, TYPES[i]);
        if (has_size(signal, 1) && nla_get_s8(signal) < 0)
            return nla_get_s8(signal);
    }
    return NAN;
}

static double rate_of(const struct nlattr *rate)
{
    double units = u32_inside(rate, NL80211_RATE_INFO_BITRATE32);

    if (isnan(units))
        units = number_of(inside(rate, NL80211_RATE_INFO_BITRATE), sizeof(uint16_t));
    return measured(units * RATE_UNIT_BITS_PER_S);
}

/* A station has a queue for each class of traffic. */
static double backlog_of(const struct nlattr *classes)
{
    const struct nlattr *each;
    double sum = NAN;
    int left;

    if (!classes)
        return NAN;
    nla_for_each_nested(each, classes, left)
    {
        double bytes =
            u32_inside(inside(each, NL80211_TID_STATS_TXQ_STATS), NL80211_TXQ_STATS_BACKLOG_BYTES);
        if (!isnan(bytes))
            sum = isnan(sum) ? bytes : sum + bytes;
    }
    return sum;
}

uint16_t wifi_parse_family(struct nlmsghdr *message)
{
    const struct nlattr *id = attribute_of(message, CTRL_CMD_NEWFAMILY, CTRL_ATTR_FAMILY_ID);

    return has_size(id, sizeof(uint16_t)) ? nla_get_u16(id) : 0;
}

bool wifi_parse_is_client(struct nlmsghdr *message)
{
    uint32_t type =
        netlink_u32(attribute_of(message, NL80211_CMD_NEW_INTERFACE, NL80211_ATTR_IFTYPE),
                    NL80211_IFTYPE_UNSPECIFIED);

    return type == NL80211_IFTYPE_STATION || type == NL80211_IFTYPE_P2P_CLIENT;
}

bool wifi_parse_station(struct nlmsghdr *message, struct wifi_station *station)
{
    const struct nlattr *mac = attribute_of(message, NL80211_CMD_NEW_STATION, NL80211_ATTR_MAC);
    const struct nlattr *info =
        attribute_of(message, NL80211_CMD_NEW_STATION, NL80211_ATTR_STA_INFO);

    if (!has_size(mac, WIFI_MAC_SIZE))
        return false;
    memcpy(station->mac, nla_data(mac), WIFI_MAC_SIZE);
    station->sample = (struct radio_sample){
        .packets = u32_inside(info, NL80211_STA_INFO_TX_PACKETS),
        .retries = u32_inside(info, NL80211_STA_INFO_TX_RETRIES),
        .failures = u32_inside(info, NL80211_STA_INFO_TX_FAILED),
        .airtime_us =
            measured(number_of(inside(info, NL80211_STA_INFO_TX_DURATION), sizeof(uint64_t))),
        .rate_bits_per_s = rate_of(inside(info, NL80211_STA_INFO_TX_BITRATE)),
        .expected_bits_per_s = measured(EXPECTED_UNIT_BITS_PER_S *
                                        u32_inside(info, NL80211_STA_INFO_EXPECTED_THROUGHPUT)),
        .signal_dbm = signal_of(info),
        .backlog_bytes = backlog_of(inside(info, NL80211_STA_INFO_TID_STATS)),
    };
    return true;
}

bool wifi_parse_host(struct nlmsghdr *message, struct wifi_host *host)
{
    const struct ndmsg *header = nlmsg_data(message);

    if (message->nlmsg_type != RTM_NEWNEIGH || !nlmsg_valid_hdr(message, sizeof(*header)) ||
        (header->ndm_family != AF_INET && header->ndm_family != AF_INET6))
        return false;

    const struct nlattr *mac = nlmsg_find_attr(message, sizeof(*header), NDA_LLADDR);
    host->interface = (uint32_t)header->ndm_ifindex;
    host->address =
        netlink_address(nlmsg_find_attr(message, sizeof(*header), NDA_DST), header->ndm_family);
    if (!host->address.family || !has_size(mac, WIFI_MAC_SIZE))
        return false;
    memcpy(host->mac, nla_data(mac), WIFI_MAC_SIZE);
    return true;
}
