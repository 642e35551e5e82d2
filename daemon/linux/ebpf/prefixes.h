/* The kernel's trie of transit prefixes, behind a copy that saves system calls. */
#ifndef CLOGB_LINUX_EBPF_PREFIXES_H
#define CLOGB_LINUX_EBPF_PREFIXES_H

#include "linux/counters.h"

struct prefixes {
    int map;
    void *tree; /* of tsearch(): what the map holds */
};

/* A change that fails is left out of the copy too, so the next call tries it again. */
void prefixes_set(struct prefixes *prefixes, const struct ip_prefix *prefix,
                  enum counters_prefix use);
void prefixes_free(struct prefixes *prefixes);

#endif
