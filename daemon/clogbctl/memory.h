/* clogbctl holds nothing that could be lost, so it simply stops when memory runs out. */
#ifndef CLOGB_CLOGBCTL_MEMORY_H
#define CLOGB_CLOGBCTL_MEMORY_H

/* Returns the pointer, unless it is NULL. */
__attribute__((returns_nonnull)) void *must_have(void *allocated);

#endif
