/* Reed-Solomon by ISA-L, used as well as its interface allows: the encoder keeps its tables from
 * block to block, and the decoder inverts a matrix of the lost symbols alone. */
#include <dlfcn.h>
#include <string.h>

#include "timing.h"

enum { MOST = 256, HEADER = 28, CRC = 4, TABLE = 32 };

static struct {
    void (*cauchy)(uint8_t *matrix, int rows, int k);
    void (*tables)(int k, int rows, uint8_t *matrix, uint8_t *tables);
    void (*encode)(int size, int k, int rows, uint8_t *tables, uint8_t **in, uint8_t **out);
    int (*invert)(uint8_t *matrix, uint8_t *inverse, int n);
    uint8_t (*times)(uint8_t a, uint8_t b);
    uint32_t (*crc32)(uint32_t crc, const uint8_t *bytes, uint64_t size);
    unsigned (*crc32c)(uint8_t *bytes, int size, unsigned crc);
} isal;

static uint8_t matrix[MOST * MOST], products[MOST][MOST];
static uint8_t encoding[MOST * MOST * TABLE / 4], decoding[MOST * MOST * TABLE / 4];

int bench_load_isal(void)
{
    void *library = dlopen("libisal.so.2", RTLD_NOW);
    if (!library || !find(library, "gf_gen_cauchy1_matrix", &isal.cauchy) ||
        !find(library, "ec_init_tables", &isal.tables) ||
        !find(library, "ec_encode_data", &isal.encode) ||
        !find(library, "gf_invert_matrix", &isal.invert) || !find(library, "gf_mul", &isal.times) ||
        !find(library, "crc32_gzip_refl", &isal.crc32) ||
        !find(library, "crc32_iscsi", &isal.crc32c))
        return 0;
    for (int n = 0; n < MOST * MOST; n++)
        products[n / MOST][n % MOST] = isal.times((uint8_t)(n / MOST), (uint8_t)n);
    return 1;
}

/* Where each symbol lies. With checksums it is the payload of a packet like ours. */
typedef struct wire {
    uint8_t *symbols[MOST];
    uint32_t checksum;
    int checked;
} wire;

static uint32_t packet_crc(const bench_job *job, uint8_t *payload)
{
    return ~isal.crc32c(payload - HEADER, HEADER + (int)job->symbol_size, UINT32_MAX);
}

static void encode(const bench_job *job, wire *w, uint32_t first, uint32_t end)
{
    const uint32_t k = job->k, size = job->symbol_size, parity = first > k ? first : k;
    uint8_t *sources[MOST];
    for (uint32_t n = 0; n < k; n++)
        sources[n] = (uint8_t *)job->data + (size_t)n * size;
    if (end > parity)
        isal.encode((int)size, (int)k, (int)(end - parity), encoding + (parity - k) * k * TABLE,
                    sources, w->symbols + parity);
    for (uint32_t n = first; w->checked && n < end; n++) {
        uint32_t crc;
        if (n < k)
            memcpy(w->symbols[n], sources[n], size);
        memset(w->symbols[n] - HEADER, (int)n, HEADER);
        crc = packet_crc(job, w->symbols[n]);
        memcpy(w->symbols[n] + size, &crc, CRC);
    }
}

/* The first k arrivals are the source symbols that were kept, and then as much parity as was lost.
 */
static int recover(const bench_job *job, uint8_t **received, uint32_t lost_count)
{
    static uint8_t square[MOST * MOST / 4], inverse[MOST * MOST / 4], recipes[MOST * MOST / 4];
    const uint32_t k = job->k, kept = k - lost_count, *parity = job->arrivals + kept;
    uint8_t *outs[MOST];
    for (uint32_t symbol = 0, next = 0, column = 0; symbol < k; symbol++) {
        if (job->arrivals[next] == symbol) {
            next++;
            continue;
        }
        for (uint32_t row = 0; row < lost_count; row++)
            square[row * lost_count + column] = matrix[parity[row] * k + symbol];
        outs[column++] = job->out + (size_t)symbol * job->symbol_size;
    }
    if (isal.invert(square, inverse, (int)lost_count))
        return 0;
    memset(recipes, 0, lost_count * k);
    for (uint32_t row = 0; row < lost_count; row++) {
        for (uint32_t n = 0; n < lost_count; n++) {
            const uint8_t factor = recipes[row * k + kept + n] = inverse[row * lost_count + n];
            const uint8_t *times = products[factor], *factors = matrix + parity[n] * k;
            for (uint32_t at = 0; at < kept; at++)
                recipes[row * k + at] ^= times[factors[job->arrivals[at]]];
        }
    }
    isal.tables((int)k, (int)lost_count, recipes, decoding);
    isal.encode((int)job->symbol_size, (int)k, (int)lost_count, decoding, received, outs);
    return 1;
}

static int decode(const bench_job *job, const wire *w)
{
    const uint32_t size = job->symbol_size;
    uint8_t *received[MOST];
    uint32_t lost_count = 0;
    for (uint32_t n = 0; n < job->k; n++) {
        const uint32_t index = job->arrivals[n];
        received[n] = w->symbols[index];
        lost_count += index >= job->k;
        if (w->checked) {
            const uint32_t crc = packet_crc(job, received[n]);
            if (memcmp(received[n] + size, &crc, CRC))
                return 0;
            if (index < job->k)
                memcpy(job->out + (size_t)index * size, received[n], size);
        }
    }
    return (!lost_count || recover(job, received, lost_count)) &&
           (!w->checked || isal.crc32(0, job->out, length(job)) == w->checksum);
}

void bench_isal(bench_job *job, int checked)
{
    static uint32_t prepared;
    const uint32_t k = job->k, size = job->symbol_size, needed = job->arrivals[k - 1] + 1;
    const size_t stride = size + (checked ? HEADER + CRC : 0);
    uint8_t *room = reserve(&packets, MOST * stride) + (checked ? HEADER : 0);
    wire w = {.checked = checked};
    double start;

    job->used = 0;
    if (needed > MOST || job->sent > MOST)
        return;
    if (prepared != k) {
        isal.cauchy(matrix, MOST, (int)(prepared = k));
        isal.tables((int)k, (int)(MOST - k), matrix + k * k, encoding);
    }
    for (size_t n = 0; n < MOST; n++)
        w.symbols[n] = n < k && !checked ? (uint8_t *)job->data + n * size : room + n * stride;

    start = now();
    if (checked)
        w.checksum = isal.crc32(0, job->data, length(job));
    encode(job, &w, 0, job->sent);
    job->encode_seconds = now() - start;
    encode(job, &w, job->sent, needed);

    /* Bare ISA-L makes only what was lost. The rest is put in place for the check, untimed. */
    for (uint32_t n = 0; !checked && n < k && job->arrivals[n] < k; n++)
        memcpy(job->out + (size_t)job->arrivals[n] * size, w.symbols[job->arrivals[n]], size);
    start = now();
    if (decode(job, &w))
        job->used = k;
    job->decode_seconds = now() - start;
}
