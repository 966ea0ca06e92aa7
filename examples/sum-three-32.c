/* The paper's first experiment: the sum of three secrets reveals 32 of their 96 bits. */
#include <stdint.h>

uint32_t nondet_uint32(void);

int main(void) {
  uint32_t first = nondet_uint32(), second = nondet_uint32(), third = nondet_uint32();
  return (int)(first + second + third);
}
