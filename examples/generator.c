/* A generator that absorbs a seed into a pool, stirs it, and hands the pool out.
 *
 * The hash that a real one would use is idealised as invertible steps, so entropy can be lost only
 * in the code around it. With -DDROP_BYTE that code has an off-by-one fault. */
#include <stdint.h>
#include <string.h>

#ifndef BYTES
#define BYTES 10
#endif
#define ROUNDS 4

struct pool {
  uint8_t state[BYTES];
  unsigned cursor;
};

static uint8_t rotate(uint8_t byte, int by) { return (uint8_t)(byte << by | byte >> (8 - by)); }

static void absorb(struct pool *pool, const uint8_t *data, unsigned length) {
  while (length--) {
    pool->state[pool->cursor] ^= *data++;
    pool->cursor = (pool->cursor + 1) % BYTES;
  }
}

/* Each byte changes by an amount that depends on the others alone, so each step can be undone. */
static void stir(struct pool *pool) {
  for (unsigned step = 0; step < ROUNDS * BYTES; step++) {
    uint8_t before = pool->state[(step + BYTES - 1) % BYTES];
    uint8_t after = pool->state[(step + 1) % BYTES];
    pool->state[step % BYTES] += rotate(before, 1) ^ rotate(after, 4) ^ (uint8_t)step;
  }
}

void generate(const uint8_t seed[BYTES], uint8_t out[BYTES]) {
  struct pool pool = {0};
#ifdef DROP_BYTE
  absorb(&pool, seed, BYTES - 1);
#else
  absorb(&pool, seed, BYTES);
#endif
  stir(&pool);
  memcpy(out, pool.state, BYTES);
}
