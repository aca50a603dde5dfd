/* Links only if a compiler has its C library and, where asked for, a sanitizer's runtime. */
#include <string.h>

__attribute__((weak)) int main(void) { return 0; }

int LLVMFuzzerTestOneInput(const char *bytes, size_t size) { return !memchr(bytes, 0, size); }
