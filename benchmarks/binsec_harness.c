/* For the programs of Binsec/Rel's benchmark, whose main gets its inputs from high_input_N and
   low_input_N. These stand in for them, and hand out the next N secret or public bytes. */
typedef unsigned char byte;
int main(void);

static const byte *next_high, *next_low;

static void take(byte *to, const byte **from, int count) {
  while (count--) *to++ = *(*from)++;
}

#define INPUTS(n)                                         \
  void high_##n(void *to) { take(to, &next_high, n); } \
  void low_##n(void *to) { take(to, &next_low, n); }
INPUTS(1) INPUTS(2) INPUTS(4) INPUTS(8) INPUTS(12) INPUTS(16) INPUTS(32) INPUTS(64)
INPUTS(160) INPUTS(200) INPUTS(256)

int run(const byte high[512], const byte low[64]) {
  next_high = high, next_low = low;
  return main();
}
