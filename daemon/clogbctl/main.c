#include "mesh/mesh.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    uint8_t key[MESH_KEY_SIZE];
    char text[sodium_base64_ENCODED_LEN(MESH_KEY_SIZE, sodium_base64_VARIANT_ORIGINAL)];

    if (argc != 2 || strcmp(argv[1], "genkey") != 0 || sodium_init() < 0) {
        fputs("usage: clogbctl genkey\n", stderr);
        return 2;
    }
    randombytes_buf(key, sizeof(key));
    puts(sodium_bin2base64(text, sizeof(text), key, sizeof(key), sodium_base64_VARIANT_ORIGINAL));
    return 0;
}
