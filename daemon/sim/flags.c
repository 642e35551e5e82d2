/* Matches arguments against a table of flags. An error quotes the value and says what would do. */
#include "sim/flags.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HELP_COLUMN 24

void flags_complain(const char *command, const char *format, ...)
{
    va_list args;

    fprintf(stderr, "clogb-sim %s: ", command);
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
}

static void print_choices(FILE *out, const struct flag *flag)
{
    for (size_t i = 0; flag->choices[i]; i++)
        fprintf(out, "%s%s", i == 0 ? "" : flag->choices[i + 1] ? ", " : " or ", flag->choices[i]);
}

static void print_help(const struct flag *flags, size_t count, const char *command)
{
    printf("Usage: clogb-sim %s", command);
    for (size_t i = 0; i < count; i++) {
        if (flags[i].required)
            printf(" --%s %s", flags[i].name, flags[i].value);
    }
    printf(" [OPTION]...\n\n");
    for (size_t i = 0; i < count; i++) {
        int width = printf("  --%s %s", flags[i].name, flags[i].value ? flags[i].value : "");

        printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", flags[i].help);
        if (flags[i].choices) {
            printf("%*s  ", HELP_COLUMN, "");
            print_choices(stdout, &flags[i]);
            putchar('\n');
        }
    }
}

static bool parse_count(const struct flag *flag, const char *text)
{
    char *end;

    errno = 0;
    uint64_t count = strtoull(text, &end, 10);
    if (flag->size)
        *flag->size = (size_t)count;
    else
        *flag->count = count;
    return isdigit((unsigned char)*text) && !*end && !errno && (double)count >= flag->min &&
           (double)count <= flag->max;
}

static bool parse_number(const struct flag *flag, const char *text)
{
    char *end;

    *flag->number = strtod(text, &end);
    return end > text && !*end && *flag->number >= flag->min && *flag->number <= flag->max;
}

static bool parse_choice(const struct flag *flag, const char *text)
{
    for (int i = 0; flag->choices[i]; i++) {
        if (strcasecmp(text, flag->choices[i]) == 0) {
            *flag->choice = i;
            return true;
        }
    }
    return false;
}

static bool parse_value(const struct flag *flag, const char *text)
{
    if (flag->count || flag->size)
        return parse_count(flag, text);
    if (flag->number)
        return parse_number(flag, text);
    if (flag->choice)
        return parse_choice(flag, text);
    *flag->text = text;
    return *text;
}

static void reject_value(const char *command, const struct flag *flag, const char *text)
{
    fprintf(stderr, "clogb-sim %s: --%s is \"%s\"; expected ", command, flag->name, text);
    if (flag->choice)
        print_choices(stderr, flag);
    else if (flag->count && flag->max >= (double)UINT64_MAX)
        fprintf(stderr, "a whole number from %.0f to 2^64 - 1", flag->min);
    else if (flag->count || flag->size)
        fprintf(stderr, "a whole number from %.0f to %.0f", flag->min, flag->max);
    else if (flag->number)
        fprintf(stderr, "a number from %g to %g", flag->min, flag->max);
    else
        fprintf(stderr, "a %s", flag->value);
    fputc('\n', stderr);
}

static struct flag *find_flag(struct flag *flags, size_t count, const char *argument)
{
    if (strncmp(argument, "--", 2) != 0)
        return NULL;

    const char *name = argument + 2;
    size_t length = strcspn(name, "=");

    for (size_t i = 0; i < count; i++) {
        if (strlen(flags[i].name) == length && strncmp(flags[i].name, name, length) == 0)
            return &flags[i];
    }
    return NULL;
}

/* Returns how many of the `left` arguments the flag used, or 0 after an error. */
static int take_flag(const char *command, struct flag *flag, char **arguments, int left)
{
    const char *equals = strchr(arguments[0], '=');

    flag->given = true;
    if (flag->on && equals) {
        flags_complain(command, "--%s takes no value", flag->name);
        return 0;
    }
    if (flag->on) {
        *flag->on = true;
        return 1;
    }
    if (!equals && left < 2) {
        flags_complain(command, "--%s needs a value: --%s %s", flag->name, flag->name, flag->value);
        return 0;
    }

    const char *text = equals ? equals + 1 : arguments[1];

    if (parse_value(flag, text))
        return equals ? 1 : 2;
    reject_value(command, flag, text);
    return 0;
}

enum flags_result flags_parse(struct flag *flags, size_t count, int argc, char **argv)
{
    for (int i = 1, used; i < argc; i += used) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help(flags, count, argv[0]);
            return FLAGS_HELP;
        }

        struct flag *flag = find_flag(flags, count, argv[i]);

        if (!flag) {
            flags_complain(argv[0], "unknown option \"%s\"; --help lists them", argv[i]);
            return FLAGS_BAD;
        }
        used = take_flag(argv[0], flag, argv + i, argc - i);
        if (!used)
            return FLAGS_BAD;
    }
    for (size_t i = 0; i < count; i++) {
        if (flags[i].required && !flags[i].given) {
            flags_complain(argv[0], "--%s %s is required", flags[i].name, flags[i].value);
            return FLAGS_BAD;
        }
    }
    return FLAGS_OK;
}
