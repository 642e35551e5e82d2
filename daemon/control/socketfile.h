/* The control socket as a file. Its owner, group and mode are the whole of the access control: the
 * daemon's user, root and one group may connect. */
#ifndef CLOGB_CONTROL_SOCKETFILE_H
#define CLOGB_CONTROL_SOCKETFILE_H

#include "control/control.h"

#include <sys/types.h>
#include <sys/un.h>

struct socketfile {
    int fd; /* listening and non-blocking, or -1 */
    struct sockaddr_un address;
    ino_t inode;
};

/* At first only the owner may connect. */
int socketfile_open(struct socketfile *file, const char *path, char why[WHY_SIZE]);
/* `name` may be a number too. */
int socketfile_find_group(const char *name, gid_t *gid, char why[WHY_SIZE]);
/* A NULL `group` means "clogb" if that can be had, and otherwise none. */
int socketfile_share(const struct socketfile *file, const char *group, char why[WHY_SIZE]);
void socketfile_close(struct socketfile *file);

#endif
