#include "clogbctl/memory.h"

#include "clogbctl/screen.h"

#include <stdlib.h>

void *must_have(void *allocated)
{
    if (!allocated)
        exit(complain("out of memory"));
    return allocated;
}
