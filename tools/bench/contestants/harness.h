/* One block through one codec, timed without Python in between. docs/performance.md has the rules.
 * A library given as --raptorq exports `bench_block`. */
#include <stdint.h>

typedef struct bench_job {
    const uint8_t *data;
    uint8_t *out;             /* receives the decoded block, outside the timing if it is a copy */
    const uint32_t *arrivals; /* ascending indices of the packets that are not lost */
    uint32_t arrival_count;
    uint32_t k;
    uint32_t symbol_size;
    uint32_t sent; /* packets whose encoding is timed; any later ones are made untimed */
    uint32_t seed;
    uint32_t used; /* result: packets taken, dopings included; 0 on failure */
    double encode_seconds;
    double decode_seconds;
} bench_job;

void bench_block(bench_job *job);

void bench_memcpy(bench_job *job);
void bench_fountain(bench_job *job, int code);
int bench_load_wirehair(const char *path);
void bench_wirehair(bench_job *job);
int bench_load_isal(void);
void bench_isal(bench_job *job, int with_checksums);
