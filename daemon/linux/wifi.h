/* Asks nl80211 for the statistics of the stations through which neighbours are reached.
 *
 * A driver may ask its firmware, and sleep for seconds inside our system call. So a thread does the
 * asking. The caller hands it a list of neighbours, and collects that, filled in, at a later time.
 */
#ifndef CLOGB_LINUX_WIFI_H
#define CLOGB_LINUX_WIFI_H

#include "linux/wifi_message.h"

struct wifi;

struct wifi_survey {
    uint64_t time_us; /* when it was filled in */
    int error;        /* the last that the kernel gave, or 0; and for which interface */
    uint32_t failed_interface;
    size_t count;
    struct wifi_neighbour {
        struct wifi_host host;      /* the caller gives its interface and address */
        struct radio_sample sample; /* left as it is if there is no such station */
    } neighbours[];
};

int wifi_open(struct wifi **wifi);
/* Takes NULL. */
void wifi_close(struct wifi *wifi);

/* Whether it has a survey that has not been collected. */
bool wifi_is_busy(const struct wifi *wifi);
/* If not, takes one that came from malloc(). */
void wifi_begin(struct wifi *wifi, struct wifi_survey *survey);
/* Gives it back for the caller to free; or NULL if it is not ready. */
struct wifi_survey *wifi_collect(struct wifi *wifi);

#endif
