/* `clogb-sim load`: connections on links of limited width. */
#ifndef SIM_LOAD_COMMAND_H
#define SIM_LOAD_COMMAND_H

int load_main(int argc, char **argv);

#endif
