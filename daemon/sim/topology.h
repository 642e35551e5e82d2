/* A network read from a NetJSON NetworkGraph: routers in file order, and each link once. */
#ifndef SIM_TOPOLOGY_H
#define SIM_TOPOLOGY_H

#include <stddef.h>
#include <stdint.h>

struct topology_link {
    uint32_t a, b;
    double delivery[2]; /* [0]: from a to b. In [0, 1]. */
    double *series[2];  /* delivery over time; both NULL if the file has none */
    size_t series_len;
};

struct topology {
    size_t routers, link_count;
    char **names;
    struct topology_link *links;
};

/* On failure returns a negative errno, with the file, the place and the cause in `error`. */
int topology_load(struct topology *topology, const char *path, char *error, size_t error_size);

void topology_free(struct topology *topology);

#endif
