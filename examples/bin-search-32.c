/* The paper's second experiment: 32 comparisons reveal all 32 bits of the secret. */
#include <stdint.h>

uint32_t nondet_uint32(void);

int main(void) {
  uint32_t secret = nondet_uint32(), found = 0;
  for (uint32_t step = UINT32_C(1) << 31; step; step /= 2)
    if (found + step <= secret) found += step;
  return (int)found;
}
