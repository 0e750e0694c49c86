/* What the core uses of <string.h>. Each is one operation of WebAssembly. */
#include <stddef.h>

#define memcpy __builtin_memcpy
#define memmove __builtin_memmove
#define memset __builtin_memset
