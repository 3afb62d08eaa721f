// What all kernels share. Keep these files ASCII: CuPy writes them out in the locale's encoding.

typedef long long i64;
typedef unsigned int u32;
typedef unsigned long long u64;

extern __shared__ u64 shared[];

constexpr int PER_THREAD = 8;

// Permutes the slots so that eight neighbours, or eight at any power-of-two distance, can be read
// by every thread of a warp with few or no bank conflicts.
__device__ inline int swizzled(int slot) { return slot ^ ((slot >> 3) & 15); }

// The same number, of which the compiler knows nothing. Otherwise it works out eight addresses for
// each step once, before a loop, and runs out of registers to keep them in.
__device__ inline int afresh(int number) {
    asm volatile("" : "+r"(number));
    return number;
}

template <class T>
__device__ T larger(T one, T other) { return one < other ? other : one; }

template <class T>
__device__ T smaller(T one, T other) { return other < one ? other : one; }

// Values are handled as bits, so one kernel serves many dtypes, and CuPy's flushing of subnormal
// floats cannot make ties.
__device__ inline u64 read_cell(const char* cell, int itemsize) {
    if (itemsize == 4) return *(const u32*)cell;
    if (itemsize == 8) return *(const u64*)cell;
    return itemsize == 2 ? *(const unsigned short*)cell : *(const unsigned char*)cell;
}

__device__ inline void write_cell(char* cell, int itemsize, u64 bits) {
    if (itemsize == 4) *(u32*)cell = u32(bits);
    else if (itemsize == 8) *(u64*)cell = bits;
    else if (itemsize == 2) *(unsigned short*)cell = (unsigned short)bits;
    else *(unsigned char*)cell = (unsigned char)bits;
}

// The first of low ... high - 1 that is not `before` what is sought, or else high.
template <class Before>
__device__ int bisect(int low, int high, Before before) {
    while (low < high) {
        const int middle = (low + high) / 2;
        if (before(middle)) low = middle + 1;
        else high = middle;
    }
    return low;
}
