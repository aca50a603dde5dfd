#ifndef START_H
#define START_H

#include <stdint.h>

/* The most bytes of stack in use at any time since reset. */
uint32_t stack_peak(void);

/* The whole stack and every variable. */
uint32_t ram_size(void);

#endif
