/* Turns each bit of a secret message into a coefficient, 0 or 1665, as ML-KEM does. */
#include <stdint.h>

/* There is no branch in the source, nor in the LLVM IR. */
void encode(int16_t out[256], const uint8_t message[32]) {
  for (unsigned i = 0; i < 32; i++)
    for (unsigned j = 0; j < 8; j++) {
      int16_t mask = -(int16_t)(message[i] >> j & 1);
      out[8 * i + j] = mask & 1665;
    }
}

/* The empty assembly hides from the compiler that the value is a single bit. */
static uint32_t barrier(uint32_t value) {
  __asm__("" : "+r"(value));
  return value;
}

void encode_fixed(int16_t out[256], const uint8_t message[32]) {
  for (unsigned i = 0; i < 32; i++)
    for (unsigned j = 0; j < 8; j++) {
      int16_t mask = -(int16_t)barrier(message[i] >> j & 1);
      out[8 * i + j] = mask & 1665;
    }
}
