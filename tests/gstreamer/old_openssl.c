/* Preloaded, this gives OpenSSL the fault of 3.0.2: with no key, EVP_MAC_init does nothing. */
#include <dlfcn.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

unsigned long OpenSSL_version_num(void) { return 0x30000020; }

int EVP_MAC_init(EVP_MAC_CTX *mac, const unsigned char *key, size_t size, const OSSL_PARAM *params)
{
    __typeof__(EVP_MAC_init) *real = dlsym(dlopen("libcrypto.so.3", RTLD_LAZY), "EVP_MAC_init");
    return !key || real(mac, key, size, params);
}
