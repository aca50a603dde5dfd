/* Both CRCs by table: eight bytes a step, or one with small tables where code size matters. */
#include <string.h>

#include "../kernel.h"

#ifdef __OPTIMIZE_SIZE__
#define SLICES 1
#else
#define SLICES 8
#endif

/* Table n holds the CRC of each byte followed by n zero bytes. A CRC is linear, so the entries for
 * the bytes 1, 2, 4, ... 128 give all the others. */
#define T2(x, a) (x), (x) ^ a##u
#define T4(x, a, b) T2(x, a), T2(x ^ b##u, a)
#define T8(x, a, b, c) T4(x, a, b), T4(x ^ c##u, a, b)
#define T16(x, a, b, c, d) T8(x, a, b, c), T8(x ^ d##u, a, b, c)
#define T32(x, a, b, c, d, e) T16(x, a, b, c, d), T16(x ^ e##u, a, b, c, d)
#define T64(x, a, b, c, d, e, f) T32(x, a, b, c, d, e), T32(x ^ f##u, a, b, c, d, e)
#define T128(x, a, b, c, d, e, f, g) T64(x, a, b, c, d, e, f), T64(x ^ g##u, a, b, c, d, e, f)
#if SLICES == 8
#define ENTRIES 256
#define TABLE(a, b, c, d, e, f, g, h) \
    {T128(0u, a, b, c, d, e, f, g), T128(h##u, a, b, c, d, e, f, g)}
#define LOOK_UP(table, byte) (table)[byte]
#else /* only the low halves of a byte, then the high halves */
#define ENTRIES 32
#define TABLE(a, b, c, d, e, f, g, h) {T16(0u, a, b, c, d), T16(0u, e, f, g, h)}
#define LOOK_UP(table, byte) ((table)[(byte) % 16] ^ (table)[16 + (byte) / 16])
#endif

static const uint32_t crc32c_tables[SLICES][ENTRIES] = {
    TABLE(0xF26B8303, 0xE13B70F7, 0xC79A971F, 0x8AD958CF,
          0x105EC76F, 0x20BD8EDE, 0x417B1DBC, 0x82F63B78),
#if SLICES == 8
    TABLE(0x13A29877, 0x274530EE, 0x4E8A61DC, 0x9D14C3B8,
          0x3FC5F181, 0x7F8BE302, 0xFF17C604, 0xFBC3FAF9),
    TABLE(0xA541927E, 0x4F6F520D, 0x9EDEA41A, 0x38513EC5,
          0x70A27D8A, 0xE144FB14, 0xC76580D9, 0x8B277743),
    TABLE(0xDD45AAB8, 0xBF672381, 0x7B2231F3, 0xF64463E6,
          0xE964B13D, 0xD725148B, 0xABA65FE7, 0x52A0C93F),
    TABLE(0x38116FAC, 0x7022DF58, 0xE045BEB0, 0xC5670B91,
          0x8F2261D3, 0x1BA8B557, 0x37516AAE, 0x6EA2D55C),
    TABLE(0xEF306B19, 0xDB8CA0C3, 0xB2F53777, 0x6006181F,
          0xC00C303E, 0x85F4168D, 0x0E045BEB, 0x1C08B7D6),
    TABLE(0x68032CC8, 0xD0065990, 0xA5E0C5D1, 0x4E2DFD53,
          0x9C5BFAA6, 0x3D5B83BD, 0x7AB7077A, 0xF56E0EF4),
    TABLE(0x493C7D27, 0x9278FA4E, 0x211D826D, 0x423B04DA,
          0x847609B4, 0x0D006599, 0x1A00CB32, 0x34019664),
#endif
};

static const uint32_t crc32_tables[SLICES][ENTRIES] = {
    TABLE(0x77073096, 0xEE0E612C, 0x076DC419, 0x0EDB8832,
          0x1DB71064, 0x3B6E20C8, 0x76DC4190, 0xEDB88320),
#if SLICES == 8
    TABLE(0x191B3141, 0x32366282, 0x646CC504, 0xC8D98A08,
          0x4AC21251, 0x958424A2, 0xF0794F05, 0x3B83984B),
    TABLE(0x01C26A37, 0x0384D46E, 0x0709A8DC, 0x0E1351B8,
          0x1C26A370, 0x384D46E0, 0x709A8DC0, 0xE1351B80),
    TABLE(0xB8BC6765, 0xAA09C88B, 0x8F629757, 0xC5B428EF,
          0x5019579F, 0xA032AF3E, 0x9B14583D, 0xED59B63B),
    TABLE(0x3D6029B0, 0x7AC05360, 0xF580A6C0, 0x30704BC1,
          0x60E09782, 0xC1C12F04, 0x58F35849, 0xB1E6B092),
    TABLE(0xCB5CD3A5, 0x4DC8A10B, 0x9B914216, 0xEC53826D,
          0x03D6029B, 0x07AC0536, 0x0F580A6C, 0x1EB014D8),
    TABLE(0xA6770BB4, 0x979F1129, 0xF44F2413, 0x33EF4E67,
          0x67DE9CCE, 0xCFBD399C, 0x440B7579, 0x8816EAF2),
    TABLE(0xCCAA009E, 0x4225077D, 0x844A0EFA, 0xD3E51BB5,
          0x7CBB312B, 0xF9766256, 0x299DC2ED, 0x533B85DA),
#endif
};

static uint32_t update(const uint32_t (*t)[ENTRIES], uint32_t crc, const uint8_t *p, size_t size)
{
#if SLICES == 8
    for (; size >= 8; p += 8, size -= 8)
        crc = t[7][(crc ^ p[0]) & 255] ^ t[6][(crc >> 8 ^ p[1]) & 255] ^
              t[5][(crc >> 16 ^ p[2]) & 255] ^ t[4][crc >> 24 ^ p[3]] ^ t[3][p[4]] ^ t[2][p[5]] ^
              t[1][p[6]] ^ t[0][p[7]];
#endif
    for (; size; p++, size--)
        crc = crc >> 8 ^ LOOK_UP(t[0], (crc ^ *p) & 255);
    return crc;
}

uint32_t fc_crc32c_portable(uint32_t crc, const uint8_t *bytes, size_t size, uint8_t *copy)
{
    if (copy)
        memcpy(copy, bytes, size);
    return update(crc32c_tables, crc, bytes, size);
}

uint32_t fc_crc32_portable(uint32_t crc, const uint8_t *bytes, size_t size,
                           const fc_symbol_crcs *symbols)
{
    for (size_t n = 0; symbols && n < symbols->count; n++)
        symbols->crcs[n] =
            update(crc32c_tables, 0, bytes + n * symbols->symbol_size, symbols->symbol_size);
    return update(crc32_tables, crc, bytes, size);
}
