#include "clogbd/asymmetry.h"

#include "base/units.h"
#include "clogbd/problems.h"
#include "linux/invalid_count.h"
#include "mesh/view.h"

enum {
    /* A connection that cannot start repeats itself after 1, 2, 4 and 8 s. A stray late packet,
     * which every firewall meets, does not. */
    SIGNS = 2,
    GAP_US = 10 * SECOND,
    SHOWN_S = 60,
};

/* With one way between any two routers, or with symmetric paths, the cause is another. */
static bool may_differ(const struct mesh *mesh)
{
    struct mesh_status status;

    mesh_status(mesh, &status);
    return status.links >= status.routers && !status.symmetric;
}

void asymmetry_tick(struct asymmetry *asymmetry, const struct mesh *mesh, uint32_t refused,
                    uint64_t now_us)
{
    uint32_t invalid;

    if (refused == asymmetry->refused)
        return;
    asymmetry->refused = refused;
    if (!invalid_count_read(&invalid))
        return;

    bool again = asymmetry->refused_us && now_us < asymmetry->refused_us + GAP_US;
    asymmetry->signs = again && invalid != asymmetry->invalid ? asymmetry->signs + 1 : 0;
    asymmetry->invalid = invalid;
    asymmetry->refused_us = now_us;
    if (asymmetry->signs >= SIGNS && may_differ(mesh))
        asymmetry->found_us = now_us;
}

void asymmetry_report(const struct asymmetry *asymmetry, struct control_facts *facts)
{
    if (problems_recent(asymmetry->found_us, SHOWN_S))
        problems_add(facts, "invalid-drops",
                     "accept traffic between routing interfaces before the rule on `ct state "
                     "invalid`, or put symmetric = yes under [router]",
                     "the firewall drops forwarded packets that connection tracking calls invalid, "
                     "as it does when their replies take another path");
}
