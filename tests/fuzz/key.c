/* Any bytes as a key file, and as a message from which keys are cut. */
#include "config/keys.h"
#include "config/text.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char why[WHY_SIZE];
    struct keys keys;
    char *text;

    if (text_decode(&text, (const char *)data, size, "key", why) < 0)
        return 0;

    char *message = strdup(text);
    keys_redact(message);
    free(message);
    if (keys_parse(&keys, text, "key", why) == 0 && (!keys.count || keys.count > MESH_MAX_KEYS))
        abort();
    free(text);
    return 0;
}
