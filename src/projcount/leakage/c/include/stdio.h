/* Declared so that the file parses. A call that the analysis reaches is refused by name. */
#pragma once
#include <stddef.h>
#define EOF (-1)
typedef struct FILE FILE;
extern FILE *stdin, *stdout, *stderr;
int printf(const char *, ...);
int fprintf(FILE *, const char *, ...);
int scanf(const char *, ...);
int puts(const char *);
int putchar(int);
int getchar(void);
