/* `genkey`: a new key, as a line for the key file. */
#include "clogbctl/command.h"
#include "mesh/mesh.h"

#include <sodium.h>
#include <sys/stat.h>

/* `clogbctl genkey > FILE` under the usual umask would leave the key open to every user. */
static void warn_if_public(FILE *out)
{
    struct stat info;

    if (fstat(fileno(out), &info) < 0 || !S_ISREG(info.st_mode) || !(info.st_mode & S_IRWXO))
        return;
    complain("warning: every user can read this key file; use chmod o-rwx");
}

int run_genkey(struct invocation *call)
{
    uint8_t key[MESH_KEY_SIZE];
    char text[sodium_base64_ENCODED_LEN(MESH_KEY_SIZE, sodium_base64_VARIANT_ORIGINAL)];

    if (sodium_init() < 0)
        return complain("libsodium has no source of random numbers");
    warn_if_public(call->screen.out);
    randombytes_buf(key, sizeof(key));
    sodium_bin2base64(text, sizeof(text), key, sizeof(key), sodium_base64_VARIANT_ORIGINAL);
    fprintf(call->screen.out, call->json ? "{\"key\":\"%s\"}\n" : "%s\n", text);
    return EXIT_SUCCESS;
}
