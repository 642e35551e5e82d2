/* The settings under /proc/sys/net/FAMILY/conf/INTERFACE/, none of which is negative. */
#ifndef CLOGB_LINUX_SYSCTLS_H
#define CLOGB_LINUX_SYSCTLS_H

/* `family` is "ipv4" or "ipv6", and `interface` may be "all". Errors are negative errno values. */
int sysctl_get(const char *family, const char *interface, const char *name);
int sysctl_set(const char *family, const char *interface, const char *name, int value);

#endif
