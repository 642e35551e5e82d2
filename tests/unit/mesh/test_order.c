#include "unit.h"

#include "paths/order.h"

/* The first recall could not reach a neighbour that routes through an earlier run of ours. */
TEST(a_target_is_recalled_again_from_a_neighbour_that_came_up_late)
{
    struct peer late = {.router_id = 2, .is.routes = true};
    struct peers peers = {0};
    struct order order;

    order_init(&order, &peers, 0);
    uint32_t slot = order_add(&order, 7);
    order_promise_all(&order);
    assert_true(target_at(&order, slot)->recalled);

    peers.all[peers.end++] = &late;
    order_promise_all(&order);
    assert_true(order_is_relied_on(&order, slot));
    order_clear_queue(&late.order);
    table_free(&order.targets);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_target_is_recalled_again_from_a_neighbour_that_came_up_late),
    };

    return cmocka_run_group_tests_name("order", tests, NULL, NULL);
}
