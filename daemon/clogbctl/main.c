#include "clogbctl/command.h"

int main(int argc, char **argv)
{
    return clogbctl_main(argc, argv, stdout);
}
