/* The daemon as a process: its clock, its share of the machine, and being the only one. */
#ifndef CLOGB_LINUX_PROCESS_H
#define CLOGB_LINUX_PROCESS_H

#include "base/units.h"
#include "base/why.h"

uint64_t process_now_us(void);
/* Raises the priority and the number of open files, as far as it may. */
void process_prepare(void);
/* A descriptor that keeps other daemons out of this network namespace while it is open. */
int process_claim_namespace(char why[WHY_SIZE]);

#endif
