/* Any bytes as a recording of a link. */
#include "sim/network/steps.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FILE *file = size ? fmemopen((void *)data, size, "r") : NULL;
    struct steps steps;
    char error[128] = "";

    if (!file)
        return 0;
    if (steps_read(&steps, file, (double)(size % 2), error, sizeof(error)) ? !steps.count : !*error)
        abort();
    for (size_t i = 0; i < steps.count; i++) {
        if (!(steps.all[i].ms > 0 && steps.all[i].delay_ms >= 0 && steps.all[i].delivery <= 1))
            abort();
    }
    free(steps.all);
    fclose(file);
    return 0;
}
