/* Calls into Debian's stripped libraries. The comment before each function names its library, and
   says whether its documentation or its design makes it constant time. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>
typedef unsigned char byte;
#define OPERATION(name) void name(const byte key[64], const byte data[128])
static _Alignas(64) byte context[4096], out[256];
int CRYPTO_memcmp(), AES_set_encrypt_key(), SHA256_Init(), SHA256_Update(), SHA256_Final();
int SHA512_Init(), SHA512_Update(), SHA512_Final();
int crypto_aead_chacha20poly1305_ietf_encrypt(byte *, void *, const byte *, uint64_t, const byte *,
                                              uint64_t, void *, const byte *, const byte *);
int crypto_generichash(byte *, size_t, const byte *, uint64_t, const byte *, size_t);
int crypto_auth(byte *, const byte *, uint64_t, const byte *), crypto_sign_seed_keypair();
int mbedtls_chacha20_crypt(), mbedtls_poly1305_mac(), mbedtls_aes_setkey_enc(), mbedtls_sha256_ret();
int nettle_memeql_sec(), blake2s(), rijndael_setup();
void nettle_chacha_set_key(), nettle_chacha_set_nonce();
void nettle_chacha_crypt(), nettle_sha3_256_init(), nettle_sha3_256_update(), nettle_sha3_256_digest();
void nettle_camellia128_set_encrypt_key(), br_hmac_key_init();
void br_poly1305_ctmul_run(), br_chacha20_ct_run(), br_ghash_pclmul();
extern const byte br_sha256_vtable[];
#define SIZE (size_t)

/* libcrypto.so.3: yes */
OPERATION(openssl_memcmp) { CRYPTO_memcmp(key, data, SIZE 32); }
/* libcrypto.so.3: yes */
OPERATION(openssl_sha256) { SHA256_Init(context), SHA256_Update(context, key, SIZE 64), SHA256_Final(out, context); }
/* libcrypto.so.3: yes */
OPERATION(openssl_sha512) { SHA512_Init(context), SHA512_Update(context, key, SIZE 64), SHA512_Final(out, context); }
/* libcrypto.so.3: no */
OPERATION(openssl_aes_key) { AES_set_encrypt_key(key, 128, context); }
/* libsodium.so.23: yes */
OPERATION(sodium_aead) { crypto_aead_chacha20poly1305_ietf_encrypt(out, 0, data, 100, 0, 0, 0, data, key); }
/* libsodium.so.23: yes */
OPERATION(sodium_blake2b) { crypto_generichash(out, 32, data, 128, key, 32); }
/* libsodium.so.23: yes */
OPERATION(sodium_hmac) { crypto_auth(out, data, 128, key); }
/* libsodium.so.23: yes */
OPERATION(sodium_ed25519_key) { crypto_sign_seed_keypair(out, out + 32, key); }
/* libmbedcrypto.so.7: yes */
OPERATION(mbed_chacha20) { mbedtls_chacha20_crypt(key, data, 0, SIZE 128, data, out); }
/* libmbedcrypto.so.7: yes */
OPERATION(mbed_poly1305) { mbedtls_poly1305_mac(key, data, SIZE 128, out); }
/* libmbedcrypto.so.7: yes */
OPERATION(mbed_sha256) { mbedtls_sha256_ret(key, SIZE 64, out, 0); }
/* libmbedcrypto.so.7: only with AES-NI */
OPERATION(mbed_aes_key) { mbedtls_aes_setkey_enc(context, key, 128); }
/* libnettle.so.8: yes */
OPERATION(nettle_compare) { nettle_memeql_sec(key, data, SIZE 32); }
/* libnettle.so.8: yes */
OPERATION(nettle_chacha) {
  nettle_chacha_set_key(context, key), nettle_chacha_set_nonce(context, data);
  nettle_chacha_crypt(context, SIZE 128, out, data);
}
/* libnettle.so.8: yes */
OPERATION(nettle_sha3) {
  nettle_sha3_256_init(context), nettle_sha3_256_update(context, SIZE 64, key);
  nettle_sha3_256_digest(context, SIZE 32, out);
}
/* libnettle.so.8: no */
OPERATION(nettle_camellia_key) { nettle_camellia128_set_encrypt_key(context, key); }
/* libb2.so.1: yes */
OPERATION(b2_blake2s) { blake2s(out, data, key, SIZE 32, SIZE 128, SIZE 32); }
/* libtomcrypt.so.1: no */
OPERATION(tomcrypt_aes_key) { rijndael_setup(key, 16, 0, context); }
/* libbearssl.so.0: yes */
OPERATION(bear_hmac_key) { br_hmac_key_init(context, br_sha256_vtable, key, SIZE 64); }
/* libbearssl.so.0: yes */
OPERATION(bear_ghash) { br_ghash_pclmul(out, key, data, SIZE 128); }
/* libbearssl.so.0: yes */
OPERATION(bear_aead) {
  memcpy(out, data, 128);
  br_poly1305_ctmul_run(key, data, out, SIZE 128, data, SIZE 0, context, br_chacha20_ct_run, 1);
}
