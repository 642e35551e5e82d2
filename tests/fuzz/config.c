/* Any bytes as a configuration file: either an error that names the file, or a configuration. */
#include "config/config_keys.h"
#include "config/text.h"

#include <stdlib.h>
#include <string.h>

static void use(const struct config *config)
{
    struct mesh_interface interface = {.name = "wg0"};
    struct ip_prefix prefix = {.address = {IP_V4, {10, 1}}, .length = 16};
    char *printed = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&printed, &size);

    config_apply_rules(config, &interface);
    config_accepts(config, &prefix);
    config_print(config, stream);
    fclose(stream);
    free(printed);
    if (interface.cost > WEIGHT_MAX_COST || config_fixed_change(config, config))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char why[WHY_SIZE] = "";
    struct config config;
    char *text = NULL;

    config_init(&config);
    snprintf(config.path, sizeof(config.path), "dir/file");
    if (text_decode(&text, (const char *)data, size, config.path, why) < 0 ||
        config_parse(&config, text, why) < 0) {
        if (strncmp(why, "dir/file:", strlen("dir/file:")) != 0)
            abort();
        keys_redact(why);
    } else if (config_finish(&config, why) == 0) {
        use(&config);
    }
    free(text);
    config_free(&config);
    return 0;
}
