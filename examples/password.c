/* Two ways to check a guess at an eight-byte password. */
#include <stdbool.h>
#include <string.h>

enum { LENGTH = 8 };

/* Tells right from wrong: 1 bit. */
bool check(const char password[LENGTH], const char guess[LENGTH]) {
  return memcmp(password, guess, LENGTH) == 0;
}

/* Tells how far the guess was right, as an early exit does to a stopwatch: 3.17 bits. */
int matching_prefix(const char password[LENGTH], const char guess[LENGTH]) {
  int length = 0;
  while (length < LENGTH && password[length] == guess[length]) length++;
  return length;
}
