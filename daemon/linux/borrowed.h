/* The operator's values of settings that we have changed, such as sysctls.
 *
 * They go to a file before the change, so that a later run restores them even after a crash. The
 * file holds for one boot and one namespace, as the settings do. */
#ifndef CLOGB_LINUX_BORROWED_H
#define CLOGB_LINUX_BORROWED_H

#include <stdbool.h>
#include <stdint.h>

struct borrowed;

struct loan {
    uint32_t key; /* which of the settings: an interface's index, say */
    int original, ours;
};

/* `name` is the file's. NULL if memory is short. */
struct borrowed *borrowed_open(const char *state_dir, const char *name);
/* Restores nothing. */
void borrowed_close(struct borrowed *borrowed);

const struct loan *borrowed_find(const struct borrowed *borrowed, uint32_t key);
/* Call it before changing the setting from `present` to `wanted`. */
int borrowed_note(struct borrowed *borrowed, uint32_t key, int present, int wanted);
/* Forgets each loan for which `give_back` says true. */
void borrowed_return(struct borrowed *borrowed,
                     bool (*give_back)(void *context, const struct loan *loan), void *context);

#endif
