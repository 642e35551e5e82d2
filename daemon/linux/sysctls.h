/* The settings under /proc/sys/net/, none of which is negative. */
#ifndef CLOGB_LINUX_SYSCTLS_H
#define CLOGB_LINUX_SYSCTLS_H

/* `path` is the rest of the name. Errors are negative errno values. */
int sysctl_read(const char *path);
int sysctl_write(const char *path, int value);
/* Those of one interface. `family` is "ipv4" or "ipv6", and `interface` may be "all". */
int sysctl_get(const char *family, const char *interface, const char *name);
int sysctl_set(const char *family, const char *interface, const char *name, int value);

#endif
