#ifndef SIM_PAPER_COMMAND_H
#define SIM_PAPER_COMMAND_H

/* Runs the experiment that argv[0] names: ranking, routing, coverage or matching. */
int paper_main(int argc, char **argv);

#endif
