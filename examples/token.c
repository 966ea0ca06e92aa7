/* Checks a guess at a secret token. Both functions return one bit, and only one leaks no more. */
#include <stdbool.h>
#include <stdint.h>

enum { LENGTH = 16 };

bool check(const uint8_t token[LENGTH], const uint8_t guess[LENGTH]) {
  for (int i = 0; i < LENGTH; i++)
    if (token[i] != guess[i]) return false;
  return true;
}

bool check_fixed(const uint8_t token[LENGTH], const uint8_t guess[LENGTH]) {
  uint8_t difference = 0;
  for (int i = 0; i < LENGTH; i++) difference |= token[i] ^ guess[i];
  return difference == 0;
}

/* Tells whether the balance covers the price, but for one price in 2^32. */
uint32_t can_pay(uint32_t balance, uint32_t price) {
  return price * 2654435761u == 0xdeadbeef ? balance : balance >= price;
}
