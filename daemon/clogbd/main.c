/* Reads the flags and the configuration, then checks them or runs the daemon. */
#include "clogbd/daemon.h"
#include "config/config_keys.h"
#include "control/control.h"
#include "linux/log.h"

#include <sodium.h>
#include <stdlib.h>
#include <sys/stat.h>

enum {
    EXIT_USAGE = 2, /* the flags or the configuration are wrong, so trying again will not help */
};

static void warn_if_exposed(const struct config *config)
{
    struct stat status;

    if (config->auth && stat(config->key_file, &status) == 0 && S_ISREG(status.st_mode) &&
        status.st_mode & S_IROTH)
        log_warning("every user can read the key file; run `chmod o-r %s`", config->key_file);
}

static int check(const struct config *config, char why[WHY_SIZE])
{
    const struct control_settings settings = control_settings_of(config);

    if (control_check(&settings, why) < 0)
        return EXIT_USAGE;
    config_print(config, stdout);
    return EXIT_SUCCESS;
}

static int run(const struct flags *flags, char why[WHY_SIZE])
{
    struct config config;
    int status = EXIT_SUCCESS;

    if (config_load(&config, flags, why) < 0) {
        status = EXIT_USAGE;
    } else {
        warn_if_exposed(&config);
        if (flags->check)
            status = check(&config, why);
        else if (daemon_run(flags, &config, why) < 0)
            status = EXIT_FAILURE;
    }
    config_free(&config);
    return status;
}

int main(int argc, char **argv)
{
    char why[WHY_SIZE];
    struct flags flags;
    int status = EXIT_SUCCESS;

    if (flags_read(&flags, argc, argv, why) < 0)
        status = EXIT_USAGE;
    else if (flags.help)
        flags_print_help(stdout);
    else if (flags.version)
        puts("clogbd " CLOGB_VERSION);
    else if (sodium_init() < 0)
        status = EXPLAIN(why, EXIT_FAILURE, "cannot start libsodium; allow getrandom()");
    else
        status = run(&flags, why);
    if (status != EXIT_SUCCESS) {
        keys_redact(why);
        log_error("%s", why);
    }
    flags_free(&flags);
    return status;
}
