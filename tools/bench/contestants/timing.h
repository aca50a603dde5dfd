/* What the contestants in C share. */
#include <stddef.h>

#include "harness.h"

typedef struct buffer {
    uint8_t *bytes;
    size_t size;
} buffer;

/* Memory is kept from block to block, as an application would keep it. */
uint8_t *reserve(buffer *kept, size_t size);

extern buffer packets;

/* Thread CPU time, in seconds. */
double now(void);

/* Stores the address of a library's function, and returns whether there is one. */
int find(void *library, const char *name, void *function);

static inline size_t length(const bench_job *job) { return (size_t)job->k * job->symbol_size; }

static inline uint32_t packets_made(const bench_job *job)
{
    const uint32_t needed = job->arrivals[job->arrival_count - 1] + 1;
    return needed > job->sent ? needed : job->sent;
}
