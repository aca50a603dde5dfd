/* Reads a fuzzer's input from the front. Past its end every byte is zero. */
#ifndef INPUT_H
#define INPUT_H

#include <stddef.h>
#include <stdint.h>

typedef struct input {
    const uint8_t *bytes;
    size_t left;
} input;

static inline uint32_t take(input *in, size_t size)
{
    uint32_t value = 0;
    for (size_t n = 0; n < size && in->left; n++, in->left--)
        value |= (uint32_t)*in->bytes++ << 8 * n;
    return value;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#endif
