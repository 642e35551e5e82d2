/* The kernel's answers about Wi-Fi, whole, partial and damaged. */
#include "linux/wifi.h"

#include "../mesh/unit.h"

#include <linux/genetlink.h>
#include <linux/neighbour.h>
#include <linux/nl80211.h>
#include <stdlib.h>
#include <unistd.h>

static const uint8_t MAC[WIFI_MAC_SIZE] = {2, 0, 0, 0, 1, 0};

static struct nl_msg *begin(uint8_t command)
{
    const struct genlmsghdr header = {.cmd = command};

    return netlink_begin(GENL_MIN_ID + 9, 0, &header, sizeof(header));
}

static struct nl_msg *begin_station(struct nlattr **info)
{
    struct nl_msg *message = begin(NL80211_CMD_NEW_STATION);

    nla_put(message, NL80211_ATTR_MAC, sizeof(MAC), MAC);
    *info = nla_nest_start(message, NL80211_ATTR_STA_INFO);
    return message;
}

static struct radio_sample parse(struct nl_msg *message, struct nlattr *info)
{
    struct wifi_station station;

    nla_nest_end(message, info);
    assert_true(wifi_parse_station(nlmsg_hdr(message), &station));
    assert_memory_equal(station.mac, MAC, sizeof(MAC));
    nlmsg_free(message);
    return station.sample;
}

static void put_class(struct nl_msg *message, int number, uint32_t backlog_bytes)
{
    struct nlattr *class = nla_nest_start(message, number);
    struct nlattr *queue = nla_nest_start(message, NL80211_TID_STATS_TXQ_STATS);

    nla_put_u32(message, NL80211_TXQ_STATS_BACKLOG_BYTES, backlog_bytes);
    nla_nest_end(message, queue);
    nla_nest_end(message, class);
}

static void assert_nothing(struct radio_sample sample)
{
    assert_true(isnan(sample.packets) && isnan(sample.retries) && isnan(sample.failures));
    assert_true(isnan(sample.airtime_us) && isnan(sample.signal_dbm));
    assert_true(isnan(sample.rate_bits_per_s) && isnan(sample.expected_bits_per_s));
    assert_true(isnan(sample.backlog_bytes));
}

TEST(a_whole_station_is_read)
{
    struct nlattr *info, *nest;
    struct nl_msg *message = begin_station(&info);

    nla_put_u32(message, NL80211_STA_INFO_TX_PACKETS, 4000000000);
    nla_put_u32(message, NL80211_STA_INFO_TX_RETRIES, 70);
    nla_put_u32(message, NL80211_STA_INFO_TX_FAILED, 0);
    nla_put_u64(message, NL80211_STA_INFO_TX_DURATION, 5000000000);
    nla_put_s8(message, NL80211_STA_INFO_SIGNAL, -80);
    nla_put_s8(message, NL80211_STA_INFO_SIGNAL_AVG, -67);
    nla_put_u32(message, NL80211_STA_INFO_EXPECTED_THROUGHPUT, 41000);
    nest = nla_nest_start(message, NL80211_STA_INFO_TX_BITRATE);
    nla_put_u32(message, NL80211_RATE_INFO_BITRATE32, 86670);
    nla_nest_end(message, nest);
    nest = nla_nest_start(message, NL80211_STA_INFO_TID_STATS);
    put_class(message, 1, 3000);
    put_class(message, 7, 120);
    nla_nest_end(message, nest);

    struct radio_sample sample = parse(message, info);
    assert_true(sample.packets == 4e9 && sample.retries == 70 && sample.failures == 0);
    assert_true(sample.airtime_us == 5e9 && sample.signal_dbm == -67);
    assert_true(sample.rate_bits_per_s == 8667e6 && sample.expected_bits_per_s == 41e6);
    assert_true(sample.backlog_bytes == 3120);
}

TEST(the_short_rate_and_the_last_signal_stand_in)
{
    struct nlattr *info;
    struct nl_msg *message = begin_station(&info);

    nla_put_s8(message, NL80211_STA_INFO_SIGNAL, -80);
    nla_put_s8(message, NL80211_STA_INFO_SIGNAL_AVG, 0);
    struct nlattr *rate = nla_nest_start(message, NL80211_STA_INFO_TX_BITRATE);
    nla_put_u16(message, NL80211_RATE_INFO_BITRATE, 65);
    nla_nest_end(message, rate);

    struct radio_sample sample = parse(message, info);
    assert_true(sample.rate_bits_per_s == 6.5e6 && sample.signal_dbm == -80);
}

TEST(what_is_missing_unmeasured_or_misshapen_is_unknown)
{
    struct nlattr *info;
    struct nl_msg *message = begin_station(&info);

    assert_nothing(parse(message, info));
    message = begin_station(&info);
    nla_put_u8(message, NL80211_STA_INFO_TX_PACKETS, 1);
    nla_put_u64(message, NL80211_STA_INFO_TX_RETRIES, 1);
    nla_put_flag(message, NL80211_STA_INFO_SIGNAL);
    nla_put_u64(message, NL80211_STA_INFO_TX_DURATION, 0);
    nla_put_u32(message, NL80211_STA_INFO_EXPECTED_THROUGHPUT, 0);
    nla_put_u32(message, NL80211_STA_INFO_TX_BITRATE, UINT32_MAX);
    nla_put_u8(message, NL80211_STA_INFO_TID_STATS, 1);
    assert_nothing(parse(message, info));
}

TEST(other_messages_are_no_stations)
{
    struct nl_msg *nameless = begin(NL80211_CMD_NEW_STATION);
    struct nl_msg *interface = begin(NL80211_CMD_NEW_INTERFACE);
    struct nlmsghdr bare = {.nlmsg_len = sizeof(bare), .nlmsg_type = GENL_MIN_ID};
    struct wifi_station station;

    nla_put(nameless, NL80211_ATTR_MAC, sizeof(MAC) - 1, MAC);
    nla_put(interface, NL80211_ATTR_MAC, sizeof(MAC), MAC);
    assert_false(wifi_parse_station(nlmsg_hdr(nameless), &station));
    assert_false(wifi_parse_station(nlmsg_hdr(interface), &station));
    assert_false(wifi_parse_station(&bare, &station));
    assert_false(wifi_parse_is_client(nlmsg_hdr(interface)));
    nla_put_u32(interface, NL80211_ATTR_IFTYPE, NL80211_IFTYPE_STATION);
    assert_true(wifi_parse_is_client(nlmsg_hdr(interface)));
    nlmsg_free(nameless);
    nlmsg_free(interface);
}

TEST(a_host_counts_once_it_is_resolved)
{
    const struct ndmsg header = {.ndm_family = AF_INET, .ndm_ifindex = 5};
    const struct ip_address address = {IP_V4, {192, 0, 2, 1}};
    struct nl_msg *message = netlink_begin(RTM_NEWNEIGH, 0, &header, sizeof(header));
    struct wifi_host host;

    nla_put(message, NDA_DST, 4, address.bytes);
    assert_false(wifi_parse_host(nlmsg_hdr(message), &host));
    nla_put(message, NDA_LLADDR, sizeof(MAC), MAC);
    assert_true(wifi_parse_host(nlmsg_hdr(message), &host));
    assert_int_equal(host.interface, 5);
    assert_true(ip_address_equal(&host.address, &address));
    assert_memory_equal(host.mac, MAC, sizeof(MAC));
    nlmsg_free(message);
}

TEST(a_survey_of_what_is_no_radio_comes_back_with_the_error)
{
    const uint32_t loopback = 1;
    struct wifi_survey *survey = calloc(1, sizeof(*survey) + sizeof(*survey->neighbours));
    struct wifi *wifi;

    survey->count = 1;
    survey->neighbours[0] =
        (struct wifi_neighbour){.host.interface = loopback, .sample = RADIO_NOTHING};
    assert_int_equal(wifi_open(&wifi), 0);
    assert_null(wifi_collect(wifi));
    wifi_begin(wifi, survey);
    assert_true(wifi_is_busy(wifi));
    while (!(survey = wifi_collect(wifi)))
        usleep(1000);
    assert_false(wifi_is_busy(wifi));
    assert_true(survey->error < 0);
    assert_int_equal(survey->failed_interface, loopback);
    assert_nothing(survey->neighbours[0].sample);
    wifi_begin(wifi, survey);
    wifi_close(wifi);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_whole_station_is_read),
        cmocka_unit_test(the_short_rate_and_the_last_signal_stand_in),
        cmocka_unit_test(what_is_missing_unmeasured_or_misshapen_is_unknown),
        cmocka_unit_test(other_messages_are_no_stations),
        cmocka_unit_test(a_host_counts_once_it_is_resolved),
        cmocka_unit_test(a_survey_of_what_is_no_radio_comes_back_with_the_error),
    };

    return cmocka_run_group_tests_name("wifi", tests, NULL, NULL);
}
