/* A process with one thread and an empty environment, which never ends. */
#include <stddef.h>

void __projcount_refuse(const char *cause);

static char *no_variables[1];
char **environ = no_variables;
char **__environ = no_variables;
char *optarg = NULL;
int optind = 1;
char __libc_single_threaded = 1;

char *getenv(const char *name) { return NULL; }
char *secure_getenv(const char *name) { return NULL; }
int atexit(void *function) { return 0; }
int __cxa_atexit(void *function, void *argument, void *library) { return 0; }
int __aeabi_atexit(void *argument, void *function, void *library) { return 0; }
int pthread_atfork(void *prepare, void *parent, void *child) { return 0; }
int __register_atfork(void *prepare, void *parent, void *child, void *library) { return 0; }
int getpagesize(void) { return 4096; }

long sysconf(int name) {
  enum { PAGE_SIZE = 30, PROCESSORS = 83, PROCESSORS_ONLINE };
  if (name == PAGE_SIZE) return 4096;
  if (name != PROCESSORS && name != PROCESSORS_ONLINE)
    __projcount_refuse("sysconf knows only the page size and the number of processors");
  return 1;
}

size_t pthread_self(void) { return 1; }
int pthread_equal(size_t one, size_t other) { return one == other; }
int pthread_mutexattr_init(void *attributes) { return 0; }
int pthread_mutexattr_settype(void *attributes, int type) { return 0; }
int pthread_mutexattr_destroy(void *attributes) { return 0; }
int pthread_mutex_init(void *mutex, void *attributes) { return 0; }
int pthread_mutex_lock(void *mutex) { return 0; }
int pthread_mutex_trylock(void *mutex) { return 0; }
int pthread_mutex_unlock(void *mutex) { return 0; }
int pthread_mutex_destroy(void *mutex) { return 0; }
int pthread_rwlock_init(void *lock, void *attributes) { return 0; }
int pthread_rwlock_rdlock(void *lock) { return 0; }
int pthread_rwlock_wrlock(void *lock) { return 0; }
int pthread_rwlock_unlock(void *lock) { return 0; }
int pthread_rwlock_destroy(void *lock) { return 0; }

int pthread_once(int *is_done, void (*function)(void)) {
  if (!*is_done) *is_done = 2, function();
  return 0;
}

enum { MOST_KEYS = 128, EAGAIN = 11 };
static void *specific[MOST_KEYS];
static unsigned keys;

int pthread_key_create(unsigned *key, void *destructor) {
  if (keys == MOST_KEYS) return EAGAIN;
  return *key = keys++, 0;
}

int pthread_key_delete(unsigned key) { return 0; }
void *pthread_getspecific(unsigned key) { return specific[key]; }
int pthread_setspecific(unsigned key, void *value) { return specific[key] = value, 0; }
