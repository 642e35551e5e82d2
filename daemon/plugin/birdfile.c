#include "plugin/birdfile.h"

#include "plugin/birdlex.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    MAX_DEPTH = 8, /* BIRD's own limit */
};

/* NOLINTBEGIN(misc-no-recursion): includes nest, to MAX_DEPTH */
static int copy_file(struct birdfile *file, FILE *out, const char *path, int depth);

static int blame(struct birdfile *file, const char *path, int error)
{
    snprintf(file->path, sizeof file->path, "%s", path);
    return -error;
}

/* As in BIRD, a name is relative to the including file, and a pattern may match nothing. */
static int include(struct birdfile *file, FILE *out, const char *parent, struct token name,
                   int depth)
{
    const char *slash = strrchr(parent, '/');
    int folder = name.start[1] == '/' || !slash ? 0 : (int)(slash - parent) + 1;
    int length = (int)(name.end - name.start) - 2, error = 0;
    char *pattern;
    glob_t found = {0};

    if (asprintf(&pattern, "%.*s%.*s", folder, parent, length, name.start + 1) < 0)
        return blame(file, parent, ENOMEM);
    if (!strpbrk(pattern + folder, "?*[")) {
        error = copy_file(file, out, pattern, depth);
    } else {
        int result = glob(pattern, GLOB_ERR | GLOB_NOESCAPE | GLOB_MARK, NULL, &found);
        if (result && result != GLOB_NOMATCH)
            error = blame(file, pattern, errno ? errno : EIO);
        for (size_t i = 0; i < found.gl_pathc && !error; i++)
            if (found.gl_pathv[i][strlen(found.gl_pathv[i]) - 1] != '/')
                error = copy_file(file, out, found.gl_pathv[i], depth);
        globfree(&found);
    }
    free(pattern);
    return error;
}

static int copy_text(struct birdfile *file, FILE *out, const char *path, const char *text,
                     int depth)
{
    for (struct token token = birdlex_next(text); *token.start; token = birdlex_next(token.end)) {
        if (!birdlex_is(token, "include"))
            continue;
        struct token name = birdlex_next(token.end), end = birdlex_next(name.end);
        if (!birdlex_is_string(name) || *end.start != ';')
            continue;
        fwrite(text, 1, (size_t)(token.start - text), out);
        int error = include(file, out, path, name, depth + 1);
        if (error)
            return error;
        fputc('\n', out); /* the file may end in a comment */
        text = end.end;
        token = end;
    }
    fputs(text, out);
    return 0;
}

static int copy_file(struct birdfile *file, FILE *out, const char *path, int depth)
{
    struct stat status;
    char *text = NULL;
    size_t capacity = 0;
    int error = 0;

    if (depth > MAX_DEPTH)
        return blame(file, path, ELOOP);
    FILE *in = fopen(path, "re");
    if (!in)
        return blame(file, path, errno);
    ssize_t size = getdelim(&text, &capacity, '\0', in);
    if (!feof(in) || fstat(fileno(in), &status) < 0) {
        error = blame(file, path, size < 0 ? errno : EILSEQ);
    } else {
        double changed_s = (double)status.st_mtim.tv_sec + (double)status.st_mtim.tv_nsec / 1e9;
        if (changed_s > file->changed_s) {
            file->changed_s = changed_s;
            snprintf(file->path, sizeof file->path, "%s", path);
        }
        if (size > 0)
            error = copy_text(file, out, path, text, depth);
    }
    fclose(in);
    free(text);
    return error;
}
/* NOLINTEND(misc-no-recursion) */

int birdfile_read(struct birdfile *file, const char *path)
{
    size_t size;

    *file = (struct birdfile){0};
    FILE *out = open_memstream(&file->text, &size);
    if (!out)
        return blame(file, path, ENOMEM);
    int error = copy_file(file, out, path, 0);
    if (fclose(out) && !error)
        error = blame(file, path, ENOMEM);
    if (error) {
        free(file->text);
        file->text = NULL;
    }
    return error;
}
