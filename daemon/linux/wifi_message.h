/* Reads the kernel's answers about Wi-Fi. Whatever is missing or has the wrong size is unknown. */
#ifndef CLOGB_LINUX_WIFI_MESSAGE_H
#define CLOGB_LINUX_WIFI_MESSAGE_H

#include "judge/radio.h"
#include "linux/rtnl.h"

enum {
    WIFI_MAC_SIZE = 6,
};

struct wifi_station {
    uint8_t mac[WIFI_MAC_SIZE];
    struct radio_sample sample;
};

/* An entry of the ARP or NDP table. */
struct wifi_host {
    uint32_t interface;
    struct ip_address address;
    uint8_t mac[WIFI_MAC_SIZE];
};

/* The number that generic netlink has given to a family, or 0. */
uint16_t wifi_parse_family(struct nlmsghdr *message);
/* Whether it describes an interface that sends everything through an access point. */
bool wifi_parse_is_client(struct nlmsghdr *message);
/* Both are false for any other message. */
bool wifi_parse_station(struct nlmsghdr *message, struct wifi_station *station);
bool wifi_parse_host(struct nlmsghdr *message, struct wifi_host *host);

#endif
