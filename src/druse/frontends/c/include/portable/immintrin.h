/* All of x86's intrinsics that Druse has in plain C: SSE to SSE4.2, AES, PCLMUL and CRC32. */
#include "nmmintrin.h"
#include "wmmintrin.h"
