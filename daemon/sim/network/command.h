/* `clogb-sim network`. */
#ifndef SIM_NETWORK_COMMAND_H
#define SIM_NETWORK_COMMAND_H

int network_main(int argc, char **argv);

#endif
