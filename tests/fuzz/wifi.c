/* Any bytes as the kernel's answers about Wi-Fi, and what they say as a link's samples. */
#include "base/units.h"
#include "linux/wifi_message.h"

#include <stdlib.h>
#include <string.h>

static void check_share(double share)
{
    if (share < 0 || share > 1)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct nlmsghdr *first = malloc(size ? size : 1); /* aligned, and no longer than the input */
    struct radio radio = {0};
    uint64_t now_us = 0;
    int left = (int)size;

    memcpy(first, data, size);
    for (struct nlmsghdr *each = first; left > 0 && nlmsg_ok(each, left);
         each = nlmsg_next(each, &left)) {
        struct wifi_station station;
        struct wifi_host host;

        wifi_parse_family(each);
        wifi_parse_is_client(each);
        if (wifi_parse_host(each, &host) && !host.address.family)
            abort();
        if (!wifi_parse_station(each, &station))
            continue;
        radio_update(&radio, &station.sample, now_us += SECOND);

        struct radio_view view = radio_describe(&radio);
        check_share(view.retry_share);
        check_share(view.failure_share);
        check_share(view.airtime_share);
        if (!isfinite(radio_packet_us(&radio) + radio_retry_share(&radio) + radio_fade_db(&radio)))
            abort();
    }
    free(first);
    return 0;
}
