/* For LD_PRELOAD: answers the daemon's question about tcx as Linux before 6.6 does. */
#include <errno.h>

int bpf_prog_query(void);

int bpf_prog_query(void)
{
    return -EINVAL;
}
