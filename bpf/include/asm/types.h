/* The kernel's linux/ headers are the same for every processor, but include a few from asm/. Those
 * here stand in for them, so that the programs take nothing from the machine that builds them. */
#include <asm-generic/int-ll64.h>
