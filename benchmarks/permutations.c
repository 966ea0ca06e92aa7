/* The shapes of well-known ciphers and mixers, with arbitrary constants. Each is a permutation of
 * its state. With -DFAULT each loses something, in the middle where a run of steps hides it. */
#include <stdint.h>
#include <string.h>

#ifndef ROUNDS
#define ROUNDS 20
#endif
#ifdef FAULT
#define SPOIL(word, round) ((word) |= (round) == ROUNDS / 2)
#else
#define SPOIL(word, round) ((void)0)
#endif
#define EACH(i, n) for (int i = 0; i < (n); i++)

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;

static u32 rotl(u32 x, unsigned n) { return x << (n & 31) | x >> (-n & 31); }
static u64 rotl64(u64 x, unsigned n) { return x << (n & 63) | x >> (-n & 63); }
static u32 key(int i) { return (u32)(i + 1) * 0x6c8e9cf5u ^ 0x2b1d4e07u >> (i & 7); }

static u8 box[256];
static void fill_box(void) {
  EACH(i, 256) box[i] = i;
  EACH(i, 256) {
    u8 j = key(i) >> 13, old = box[i];
    box[i] = box[j], box[j] = old;
  }
}

void multiply_xorshift(u64 s[1]) {
  EACH(r, ROUNDS) s[0] = (s[0] ^ s[0] >> (27 + r % 5)) * 0x9d4b2c6e5f318a77u, SPOIL(s[0], r);
}

void shift_and_add(u32 s[1]) {
  EACH(r, ROUNDS) {
    u32 x = ~s[0] + (s[0] << 15);
    x ^= x >> 12;
    x = x + (x << 3) + (x << 8);
    x ^= x << 7 & 0x9d2c5680;
    s[0] = x * (2 * x + 1);
    SPOIL(s[0], r);
  }
}

void secret_shift(u64 s[1]) {
  EACH(r, ROUNDS) s[0] = (s[0] >> ((s[0] >> 59) + 5) ^ s[0]) * 0xae3f17502108ef2d, SPOIL(s[0], r);
}

void feistel_with_sums(u32 s[2]) {
  EACH(r, ROUNDS) {
    s[0] += (s[1] << 4 ^ s[1] >> 5) + s[1] ^ key(r);
    s[1] += (s[0] << 4 ^ s[0] >> 5) + s[0] ^ key(r + 50);
    SPOIL(s[0], r);
  }
}

void feistel_with_tables(u32 s[2]) {
  static u32 tables[4][256];
  EACH(i, 1024) tables[i / 256][i % 256] = key(i) * key(i + 7);
  EACH(r, ROUNDS) {
    u32 x = s[0] ^ key(r);
    u32 f = (tables[0][x >> 24] + tables[1][x >> 16 & 255] ^ tables[2][x >> 8 & 255]);
    s[0] = s[1] ^ f + tables[3][x & 255], s[1] = x;
    SPOIL(s[0], r);
  }
}

void add_rotate_xor(u32 s[8]) {
  EACH(r, ROUNDS) {
    EACH(i, 4) {
      u32 *a = s + i, *b = s + 4 + (i + r) % 4;
      *a += *b, *b = rotl(*b ^ *a, 7 + 3 * i);
    }
    SPOIL(s[0], r);
  }
}

void secret_rotation(u32 s[2]) {
  EACH(r, ROUNDS) {
    s[0] = rotl(s[0] ^ s[1], s[1]) + key(r);
    s[1] = rotl(s[1] ^ s[0], s[0]) + key(r + 50);
    SPOIL(s[0], r);
  }
}

void nibble_boxes(u64 s[1]) {
  static const u8 nibble[16] = {7, 12, 1, 10, 15, 4, 0, 9, 13, 2, 11, 6, 3, 14, 8, 5};
  EACH(r, ROUNDS) {
    u64 x = s[0] ^ key(r), y = 0;
    EACH(i, 16) y |= (u64)nibble[x >> 4 * i & 15] << 4 * i;
    s[0] = 0;
    EACH(i, 64) s[0] |= (y >> i & 1) << (i / 4 + i % 4 * 16);
    SPOIL(s[0], r);
  }
}

static u8 twice(u8 x) { return x & 0x80 ? x << 1 ^ 0x1d : x << 1; }

void word_tables(u32 s[4]) {
  static u32 table[256];
  fill_box();
  EACH(i, 256) {
    u32 once = box[i], two = twice(once);
    table[i] = two << 24 | once << 16 | once << 8 | two ^ once;
  }
  EACH(r, ROUNDS) {
    u32 t[4] = {0};
    EACH(i, 4) EACH(j, 4) t[i] ^= rotl(table[s[(i + j) % 4] >> 8 * j & 255], 8 * j);
    EACH(i, 4) s[i] = t[i] ^ key(4 * r + i);
    SPOIL(s[0], r);
  }
}

void sliced_boxes(u64 s[5]) {
  EACH(r, ROUNDS) {
    u64 t[5];
    s[0] ^= s[4], s[2] ^= s[1] ^ key(r), s[4] ^= s[3];
    EACH(i, 5) t[i] = ~s[(i + 1) % 5] & s[(i + 2) % 5];
    EACH(i, 5) s[i] ^= t[i];
    s[1] ^= s[0], s[3] ^= s[2];
    EACH(i, 5) s[i] ^= rotl64(s[i], 3 + 7 * i) ^ rotl64(s[i], 41 + 4 * i);
    SPOIL(s[0], r);
  }
}

void parity_planes(u64 s[25]) {
  EACH(r, ROUNDS) {
    u64 parity[5] = {0}, t[25];
    EACH(i, 25) parity[i % 5] ^= s[i];
    EACH(i, 25) t[i * 7 % 25] = rotl64(s[i] ^ parity[(i + 4) % 5] ^ rotl64(parity[(i + 1) % 5], 1), i * i);
    EACH(y, 5) EACH(x, 5) s[5 * y + x] = t[5 * y + x] ^ ~t[5 * y + (x + 1) % 5] & t[5 * y + (x + 2) % 5];
    s[0] ^= key(r);
    SPOIL(s[0], r);
  }
}

static u16 times(u16 x, u16 factor) { return (u64)(x ? x : 65536) * factor % 65537; }

void modular_products(u16 s[4]) {
  EACH(r, ROUNDS) {
    u16 a = times(s[0], key(r) | 1), b = s[1] + key(r + 1), c = s[2] + key(r + 2);
    u16 d = times(s[3], key(r + 3) | 1);
    u16 e = times(a ^ c, key(r + 4) | 1), f = times((b ^ d) + e, key(r + 5) | 1);
    e += f;
    s[0] = a ^ f, s[1] = c ^ f, s[2] = b ^ e, s[3] = d ^ e;
    SPOIL(s[0], r);
  }
}

void conditional_swaps(u32 s[3]) {
  EACH(r, ROUNDS) {
    if (s[2] & 1) {
      u32 old = s[0];
      s[0] = s[1], s[1] = old;
    }
    s[0] = s[2] & 2 ? s[0] + s[1] : s[0] - key(r);
    s[2] = rotl(s[2], 5) ^ s[0] * s[1];
    SPOIL(s[0], r);
  }
}

void checksum_steps(u32 s[1]) {
  u32 table[256];
  EACH(i, 256) {
    table[i] = i;
    EACH(bit, 8) table[i] = table[i] >> 1 ^ (table[i] & 1 ? 0xd5828281 : 0);
  }
  EACH(r, ROUNDS) {
    s[0] = table[s[0] & 255] ^ s[0] >> 8;
    s[0] = (s[0] >> 1 ^ (0xeb31d82e & -(s[0] & 1))) + key(r);
    SPOIL(s[0], r);
  }
}

void logarithm_tables(u8 s[4]) {
  u8 logs[256] = {0}, powers[255], power = 1;
  EACH(i, 255) powers[i] = power, logs[power] = i, power = twice(power);
  fill_box();
  EACH(r, ROUNDS) {
    u8 t[4] = {0};
    EACH(i, 4) EACH(j, 4) {
      u8 x = box[s[(i + j) % 4]];
      t[i] ^= x ? powers[(logs[x] + logs[j + 2 + j / 3]) % 255] : 0;
    }
    EACH(i, 4) s[i] = t[i] ^ key(4 * r + i);
    SPOIL(s[0], r);
  }
}
