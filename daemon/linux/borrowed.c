#include "linux/borrowed.h"

#include "linux/file.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LARGEST_VALUE = 2, /* of any setting that we change; a greater one in the file is damage */
    LINE_SIZE = 96,
};

struct borrowed {
    char path[PATH_MAX];
    char heading[LINE_SIZE]; /* the file's first line: format, boot and namespace */
    struct loan *loans;
    size_t count;
};

static struct loan *loan_for(struct borrowed *borrowed, uint32_t key)
{
    for (size_t i = 0; i < borrowed->count; i++)
        if (borrowed->loans[i].key == key)
            return &borrowed->loans[i];

    struct loan *grown = reallocarray(borrowed->loans, borrowed->count + 1, sizeof(*grown));
    if (!grown)
        return NULL;
    borrowed->loans = grown;
    grown[borrowed->count] = (struct loan){.key = key, .ours = -1};
    return &grown[borrowed->count++];
}

static void load(struct borrowed *borrowed)
{
    char line[LINE_SIZE];
    FILE *file = fopen(borrowed->path, "re");

    if (!file)
        return;

    bool current = fgets(line, sizeof(line), file) && strcmp(line, borrowed->heading) == 0;
    while (current && fgets(line, sizeof(line), file)) {
        char *rest;
        uint32_t key = (uint32_t)strtoul(line, &rest, 10);
        unsigned long original = strtoul(rest, &rest, 10);
        unsigned long ours = strtoul(rest, &rest, 10);
        bool whole = *rest == '\n' && original <= LARGEST_VALUE && ours <= LARGEST_VALUE;
        struct loan *loan = whole ? loan_for(borrowed, key) : NULL;
        if (loan)
            *loan = (struct loan){key, (int)original, (int)ours};
    }
    fclose(file);
}

/* A failure costs only the restoring after a crash, and the state file's warning covers it. */
static void save(const struct borrowed *borrowed)
{
    char *text = NULL;
    size_t size = 0;

    if (!borrowed->count) {
        unlink(borrowed->path);
        return;
    }

    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return;
    fputs(borrowed->heading, stream);
    for (const struct loan *each = borrowed->loans; each < borrowed->loans + borrowed->count;
         each++)
        fprintf(stream, "%u %d %d\n", each->key, each->original, each->ours);
    if (fclose(stream) == 0)
        file_replace(borrowed->path, text, size, false);
    free(text);
}

struct borrowed *borrowed_open(const char *state_dir, const char *name)
{
    struct borrowed *fresh = calloc(1, sizeof(*fresh));
    struct stat namespace = {0};
    char boot[40] = "";

    if (!fresh)
        return NULL;
    file_read("/proc/sys/kernel/random/boot_id", boot, sizeof(boot) - 1);
    boot[strcspn(boot, "\n")] = '\0';
    stat("/proc/self/ns/net", &namespace);
    snprintf(fresh->heading, sizeof(fresh->heading), "1 %s %llu\n", boot,
             (unsigned long long)namespace.st_ino);
    snprintf(fresh->path, sizeof(fresh->path), "%s/%s", state_dir, name);
    load(fresh);
    return fresh;
}

void borrowed_close(struct borrowed *borrowed)
{
    if (borrowed)
        free(borrowed->loans);
    free(borrowed);
}

const struct loan *borrowed_find(const struct borrowed *borrowed, uint32_t key)
{
    for (size_t i = 0; i < borrowed->count; i++)
        if (borrowed->loans[i].key == key)
            return &borrowed->loans[i];
    return NULL;
}

int borrowed_note(struct borrowed *borrowed, uint32_t key, int present, int wanted)
{
    struct loan *loan = loan_for(borrowed, key);

    if (!loan)
        return -ENOMEM;

    struct loan next = {key, present == loan->ours ? loan->original : present, wanted};
    if (next.original != loan->original || next.ours != loan->ours) {
        *loan = next;
        save(borrowed);
    }
    return 0;
}

void borrowed_return(struct borrowed *borrowed,
                     bool (*give_back)(void *context, const struct loan *loan), void *context)
{
    size_t kept = 0;

    for (size_t i = 0; i < borrowed->count; i++)
        if (!give_back(context, &borrowed->loans[i]))
            borrowed->loans[kept++] = borrowed->loans[i];
    if (kept != borrowed->count) {
        borrowed->count = kept;
        save(borrowed);
    }
}
