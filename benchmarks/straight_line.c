/* Constant-time kernels of three kinds, each repeated on a secret state. */
#include <stdint.h>
#ifndef BLOCKS
#define BLOCKS 1000
#endif
#define ROTATE(x, n) ((x) << (n) | (x) >> (32 - (n)))
#define MIX(a, b, c, d)                                                             \
  x[a] += x[b], x[d] = ROTATE(x[d] ^ x[a], 16), x[c] += x[d], x[b] = ROTATE(x[b] ^ x[c], 12), \
  x[a] += x[b], x[d] = ROTATE(x[d] ^ x[a], 8), x[c] += x[d], x[b] = ROTATE(x[b] ^ x[c], 7)

/* Additions, rotations and XORs, in the rounds of ChaCha. */
void arx(uint32_t state[16]) {
  uint32_t *x = state;
  for (int round = 0; round < 10 * BLOCKS; round++) {
    MIX(0, 4, 8, 12), MIX(1, 5, 9, 13), MIX(2, 6, 10, 14), MIX(3, 7, 11, 15);
    MIX(0, 5, 10, 15), MIX(1, 6, 11, 12), MIX(2, 7, 8, 13), MIX(3, 4, 9, 14);
  }
}

/* Products with carries, as in the arithmetic of a field. */
void limbs(uint32_t state[16]) {
  for (int block = 0; block < 2 * BLOCKS; block++) {
    uint32_t product[16] = {0};
    for (int i = 0; i < 8; i++) {
      uint64_t carry = 0;
      for (int j = 0; j < 8; j++) {
        carry += (uint64_t)state[i] * state[8 + j] + product[i + j];
        product[i + j] = carry, carry >>= 32;
      }
      product[i + 8] = carry;
    }
    for (int i = 0; i < 16; i++) state[i] = product[i];
  }
}

/* Loads and stores of single bytes. */
void bytes(uint8_t state[64]) {
  for (int round = 0; round < 2 * BLOCKS; round++)
    for (int i = 0; i < 64; i++) state[i] += (state[(i + 63) & 63] ^ round) + (state[i * 5 & 63] >> 3);
}

#ifdef MAIN
int main(void) {
  static uint32_t state[16] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
  MAIN((void *)state);
  return 0;
}
#endif
