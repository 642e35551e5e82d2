/* The running daemon. daemon.c joins the stages, and is the only file that knows them all: it
 * gives each what it needs, and passes what one reports on to those that it concerns.
 *
 * One thread runs its loop: do the chores, read the packets, run the core, write the routes, sleep.
 */
#ifndef CLOGB_CLOGBD_DAEMON_H
#define CLOGB_CLOGBD_DAEMON_H

#include "config/config.h"

/* Runs until it is stopped. Reloads change `config`, which stays the caller's to free. */
int daemon_run(const struct flags *flags, struct config *config, char why[WHY_SIZE]);

#endif
