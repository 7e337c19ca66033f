// Marks a loop of constant length whose variables must end up in registers.
#pragma once

// With a sanitizer's checks at each access, the unrolled loops take minutes to compile.
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define LDPCFS_UNROLL
#else
#define LDPCFS_UNROLL _Pragma("GCC unroll 8")
#endif
