/* The meter's reading of users' packets, on a link whose queue and losses are known. */
#include "unit.h"

#include "base/units.h"
#include "clogb/random.h"
#include "link/meter.h"

enum {
    REPORT_MS = 20,
    MOST_PACKETS = 8000,
};

/* Time goes in milliseconds, and a packet is sent in each. Marks wait for nothing. */
struct bench {
    struct meter meter;
    struct clogb_random random;
    uint32_t now_ms, sent, received, really_lost;
    struct packet {
        uint32_t sent_ms, due_ms; /* 0: lost */
    } packets[MOST_PACKETS];
    double free_ms; /* when the slow flow's queue will be empty */
    uint32_t witness, witness_ms;
    uint32_t unclaimed;
    /* What the readings have said. */
    double lost, most_lost;
    struct reading reading;
};

struct conditions {
    double service_ms, loss;
    double quick_share; /* of the packets are another flow's, which has no queue */
    bool idle, released, repeats, bypasses;
    uint32_t strangers_per_report;
};

static int start(void **state)
{
    struct bench *bench = *state = test_calloc(1, sizeof(*bench));

    clogb_random_seed(&bench->random, 1);
    meter_restart(&bench->meter, 0, 0);
    return 0;
}

static int finish(void **state)
{
    test_free(*state);
    return 0;
}

static void step(struct bench *bench, const struct conditions *is)
{
    bench->now_ms++;
    if (!is->idle) {
        struct packet *packet = &bench->packets[++bench->sent];

        packet->sent_ms = packet->due_ms = bench->now_ms;
        if (clogb_random_uniform(&bench->random) < is->loss) {
            packet->due_ms = 0;
            bench->really_lost += !is->bypasses;
            bench->unclaimed += is->bypasses;
        } else if (clogb_random_uniform(&bench->random) >= is->quick_share) {
            if (bench->free_ms < bench->now_ms)
                bench->free_ms = bench->now_ms;
            packet->due_ms = (uint32_t)bench->free_ms;
            bench->free_ms += is->service_ms;
        }
    }
    for (uint32_t number = 1; number <= bench->sent; number++) {
        if (bench->packets[number].due_ms != bench->now_ms)
            continue;
        bench->received += is->repeats ? 2 : 1;
        bench->witness = number;
        bench->witness_ms = bench->now_ms;
    }
}

static void report(struct bench *bench, const struct conditions *is)
{
    const uint64_t now_us = bench->now_ms * MILLISECOND;
    const uint32_t seq = bench->meter.next_seq;
    const struct wire_report news = {
        .seq = seq, .marks = (uint16_t)(seq + 1), .time_us = (uint32_t)now_us};
    struct wire_counts counts = {.packets = {0, bench->received}};
    struct departure departure = {
        .snapshot = {.time_ns = 1000 * now_us, .packets = {0, bench->sent}}};

    bench->unclaimed += is->strangers_per_report;
    if (!is->released) {
        counts.unclaimed = bench->unclaimed;
        counts.witnesses[CLOGB_LARGE] =
            (struct wire_witness){bench->witness, 0, 1000 * (bench->now_ms - bench->witness_ms)};
        departure.witnesses[CLOGB_LARGE] =
            (struct wire_witness){bench->witness, bench->sent - bench->witness,
                                  1000 * (bench->now_ms - bench->packets[bench->witness].sent_ms)};
    }
    meter_sent(&bench->meter, 1, false, REPORT_MS * 1000, now_us);
    meter_read(&bench->meter, &news, &counts, &departure, now_us, &bench->reading);
    bench->lost += bench->reading.streams[STREAM_LARGE_TRAFFIC].lost;
    if (bench->lost > bench->most_lost)
        bench->most_lost = bench->lost;
}

static void run(struct bench *bench, uint32_t reports, struct conditions is)
{
    if (!bench->now_ms)
        report(bench, &is);
    while (reports--) {
        for (int i = 0; i < REPORT_MS; i++)
            step(bench, &is);
        report(bench, &is);
    }
}

static void a_growing_queue_is_delay_and_not_loss(void **state)
{
    struct bench *bench = *state;

    run(bench, 100, (struct conditions){.service_ms = 1.1});
    assert_in_range(bench->reading.delay_us, 170000, 200000);
    run(bench, 30, (struct conditions){.idle = true});
    assert_int_equal(bench->most_lost, 0);
    assert_int_equal(bench->reading.delay_us, 0);
}

static void a_flow_that_skips_the_queue_does_not_make_the_rest_look_lost(void **state)
{
    struct bench *bench = *state;

    run(bench, 100, (struct conditions){.service_ms = 1.4, .quick_share = 0.2});
    run(bench, 30, (struct conditions){.idle = true});
    assert_in_range(bench->most_lost, 0, 10); /* the queue reached 170 */
    assert_int_equal(bench->lost, 0);
}

static void loss_inside_a_queue_is_counted(void **state)
{
    struct bench *bench = *state;

    run(bench, 100, (struct conditions){.service_ms = 1.2, .loss = 0.05});
    assert_in_range(bench->lost, bench->really_lost * 2 / 3, bench->really_lost);
    run(bench, 40, (struct conditions){.idle = true});
    assert_int_equal(bench->lost, bench->really_lost);
}

static void loss_without_a_queue_is_counted_at_once(void **state)
{
    struct bench *bench = *state;

    for (int i = 0; i < 100; i++) {
        run(bench, 1, (struct conditions){.loss = 0.2});
        assert_int_equal(bench->lost + bench->meter.backlogs[CLOGB_LARGE].waiting,
                         bench->really_lost);
        assert_in_range(bench->meter.backlogs[CLOGB_LARGE].waiting, 0, 4);
    }
    run(bench, 1, (struct conditions){.loss = 1});
    assert_int_equal(bench->lost, bench->really_lost);
}

static void a_router_that_names_no_witness_is_read_by_its_totals(void **state)
{
    struct bench *bench = *state;

    run(bench, 100, (struct conditions){.loss = 0.1, .released = true});
    assert_int_equal(bench->lost, bench->really_lost);
    run(bench, 100, (struct conditions){.service_ms = 2, .released = true});
    run(bench, 150, (struct conditions){.idle = true, .released = true});
    assert_int_equal(bench->meter.audit.finding, AUDIT_SOUND);
}

static void packets_that_reach_the_device_uncounted_set_the_counts_aside(void **state)
{
    struct bench *bench = *state;

    run(bench, 10, (struct conditions){0});
    run(bench, 5, (struct conditions){.loss = 0.5, .bypasses = true});
    assert_int_equal(bench->meter.audit.finding, AUDIT_BYPASSED);
    assert_false(bench->reading.counted);
    bench->now_ms += 11 * 60 * 1000;
    run(bench, 1, (struct conditions){0});
    assert_true(bench->reading.counted);
}

static void others_packets_do_not_excuse_real_loss(void **state)
{
    struct bench *bench = *state;

    run(bench, 100, (struct conditions){.loss = 0.2, .strangers_per_report = 50});
    run(bench, 100, (struct conditions){.loss = 0.2, .strangers_per_report = 1});
    assert_int_equal(bench->meter.audit.finding, AUDIT_SOUND);
}

static void others_packets_that_match_the_loss_do_not_excuse_it(void **state)
{
    struct bench *bench = *state;

    run(bench, 50, (struct conditions){.strangers_per_report = 4});
    for (int i = 0; i < 200; i++) {
        run(bench, 1, (struct conditions){.loss = 0.2, .strangers_per_report = 4});
        assert_int_equal(bench->meter.audit.finding, AUDIT_SOUND);
    }
}

static void loss_that_never_reaches_the_device_brings_the_counts_back(void **state)
{
    struct bench *bench = *state;

    run(bench, 10, (struct conditions){0});
    run(bench, 5, (struct conditions){.loss = 0.5, .bypasses = true});
    assert_int_equal(bench->meter.audit.finding, AUDIT_BYPASSED);
    run(bench, 10, (struct conditions){.loss = 0.5, .strangers_per_report = 1});
    assert_true(bench->reading.counted);
}

static void a_lasting_surplus_sets_the_counts_aside(void **state)
{
    struct bench *bench = *state;

    run(bench, 160, (struct conditions){.loss = 0.1, .repeats = true});
    assert_int_equal(bench->meter.audit.finding, AUDIT_SURPLUS);
}

static void counts_cross_the_wire_and_the_old_form_is_read(void **state)
{
    const struct wire_counts counts = {1, {2, 3}, 4, 5, 6, {{7, 1 << 16, 64}, {8, 9, 320}}};
    const size_t old_size = 14;
    uint8_t bytes[64];
    struct writer writer = {bytes, bytes + sizeof(bytes), false};
    struct wire_counts read = {0};

    (void)state;
    wire_put_counts(&writer, &counts);
    for (const uint8_t *end = bytes + WIRE_MESSAGE_HEADER; end <= writer.at; end++) {
        struct reader reader = {bytes + WIRE_MESSAGE_HEADER, end, false};
        bool is_old = end == reader.at + old_size;

        wire_get_counts(&reader, &read);
        assert_int_equal(reader.failed, !is_old && end != writer.at);
        if (is_old)
            assert_true(read.dropped == 4 && !read.shaped && !read.witnesses[1].fingerprint);
    }
    assert_true(read.shaped == 5 && read.unclaimed == 6);
    assert_int_equal(read.witnesses[CLOGB_SMALL].fingerprint, 0); /* too far behind to tell */
    assert_memory_equal(&read.witnesses[1], &counts.witnesses[1], sizeof(read.witnesses[1]));
}

#define ON_BENCH(test) cmocka_unit_test_setup_teardown(test, start, finish)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_BENCH(a_growing_queue_is_delay_and_not_loss),
        ON_BENCH(a_flow_that_skips_the_queue_does_not_make_the_rest_look_lost),
        ON_BENCH(loss_inside_a_queue_is_counted),
        ON_BENCH(loss_without_a_queue_is_counted_at_once),
        ON_BENCH(a_router_that_names_no_witness_is_read_by_its_totals),
        ON_BENCH(packets_that_reach_the_device_uncounted_set_the_counts_aside),
        ON_BENCH(others_packets_do_not_excuse_real_loss),
        ON_BENCH(others_packets_that_match_the_loss_do_not_excuse_it),
        ON_BENCH(loss_that_never_reaches_the_device_brings_the_counts_back),
        ON_BENCH(a_lasting_surplus_sets_the_counts_aside),
        cmocka_unit_test(counts_cross_the_wire_and_the_old_form_is_read),
    };

    return cmocka_run_group_tests_name("counts", tests, NULL, NULL);
}
