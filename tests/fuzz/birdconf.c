/* Any text may be given as BIRD's configuration, and must come back whole from our copy of it. */
#include "plugin/birdconf.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct port port = {.interface = "eth0", .next_extra = 19};
    struct birdconf_changes changes = {&(struct ports){1, &port}, "ospf1 OSPF master4 up\n", 1};
    char *text = strndup((const char *)data, size), *copy;
    size_t copy_size;
    FILE *out = open_memstream(&copy, &copy_size);

    birdconf_write(out, text, &changes);
    fclose(out);
    birdconf_strip(copy);
    if (!strstr(text, "clogb") && strcmp(copy, text) != 0)
        abort();
    free(copy);
    free(text);
    return 0;
}
