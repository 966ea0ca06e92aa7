/* Declared so that the file parses. A call that the analysis reaches is refused by name. */
#pragma once
#include <stddef.h>
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
void *malloc(size_t);
void *calloc(size_t, size_t);
void *realloc(void *, size_t);
void free(void *);
void abort(void);
void exit(int);
int abs(int);
int atoi(const char *);
int rand(void);
unsigned long strtoul(const char *, char **, int);
