// From a tile of values to S and the block sums, with the ranks never leaving shared memory.
//
// A block takes one variable, or several if n is small. Each variable gets a power of two of
// slots, and each thread eight of them. Values are handled as bits, so one kernel serves every
// dtype of its width, and CuPy's flushing of subnormal floats cannot make ties.
//
// launch.py defines ROUNDS, STRIDE, MIXER, CONSTANT and MISSING ahead of this text. Keep it ASCII:
// CuPy writes it to a file in the locale's encoding.

typedef unsigned int u32;
typedef unsigned long long u64;

extern __shared__ u64 shared[];

constexpr int PER_THREAD = 8;
constexpr int SIDE = 32;  // of the squares that are transposed

// Permutes the slots so that eight neighbours, or eight at any power-of-two distance, can be read
// by every thread of a warp with few or no bank conflicts.
__device__ inline int swizzled(int slot) { return slot ^ ((slot >> 3) & 15); }

// A sort key is a value above a tag: 16 bits of tie priority, then 16 of place in X order.
struct NarrowKey {
    typedef u32 Value;
    u64 bits;

    __device__ static NarrowKey of(u32 value, u32 tag) { return {u64(value) << 32 | tag}; }
    __device__ static NarrowKey load(int slot) { return {shared[swizzled(slot)]}; }
    __device__ void store(int slot) const { shared[swizzled(slot)] = bits; }
    __device__ u32 value() const { return u32(bits >> 32); }
    __device__ int place() const { return bits & 0xFFFF; }
    __device__ bool operator<(NarrowKey other) const { return bits < other.bits; }
};

struct WideKey {
    typedef u64 Value;
    u64 bits;
    u32 tag;

    __device__ static u32* tags() { return (u32*)(shared + PER_THREAD * blockDim.x); }
    __device__ static WideKey of(u64 value, u32 tag) { return {value, tag}; }
    __device__ static WideKey load(int slot) {
        return {shared[swizzled(slot)], tags()[swizzled(slot)]};
    }
    __device__ void store(int slot) const {
        shared[swizzled(slot)] = bits;
        tags()[swizzled(slot)] = tag;
    }
    __device__ u64 value() const { return bits; }
    __device__ int place() const { return tag & 0xFFFF; }
    __device__ bool operator<(WideKey other) const {
        return (bits < other.bits) | ((bits == other.bits) & (tag < other.tag));
    }
};

// The arguments of the ranking kernels. ARGUMENTS in launch.py has the same layout.
struct Arguments {
    long long variable_stride, observation_stride;  // in bytes
    long long start;                                // the position of the tile's first variable
    u64 sign;                                       // the dtype's sign bit; 0 if it is unsigned
    u64 infinity;                                   // its bits; 0 for integers
    double scale;                                   // 1 / n^2
    int count, n, itemsize;
    int log_slots, log_variables;  // slots for each variable, and variables in each block
    int across;                    // neighbours in memory belong to different variables
    int q, m;
    u32 key;
    int bits;  // of a priority
};

__device__ inline u32 mix(u32 word) {
    word = (word ^ (word >> 16)) * MIXER;
    word = (word ^ (word >> 16)) * MIXER;
    return word ^ (word >> 16);
}

// The hash of _math/ties.py, for one variable.
struct Priorities {
    u32 factor[ROUNDS], offset[ROUNDS];
    int bits;

    __device__ Priorities(long long position, u32 key, int bits) : bits(bits) {
        const u32 state = mix(mix(u32(position) ^ key) ^ u32(position >> 32));
#pragma unroll
        for (u32 round = 0; round < ROUNDS; ++round) {
            factor[round] = mix(state + 2 * round * STRIDE) | 1;
            offset[round] = mix(state + (2 * round + 1) * STRIDE);
        }
    }

    __device__ u32 of(u32 label) const {
#pragma unroll
        for (u32 round = 0; round < ROUNDS; ++round) {
            label = (label * factor[round] + offset[round]) & ((1u << bits) - 1);
            label ^= label >> (bits / 2);
        }
        return label;
    }
};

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

// An unsigned integer in the order of the number. The zeros are equal, and NaN is the largest.
template <class Value>
__device__ Value ordered(Value bits, Value sign, Value infinity) {
    if (!infinity) return bits ^ sign;
    const Value magnitude = bits & ~sign;
    if (magnitude > infinity) return ~Value(0);
    return bits & sign ? sign - magnitude : sign + magnitude;
}

// Neighbouring threads read neighbouring addresses. Spare slots get keys that sort last.
template <class Key>
__device__ void load_keys(const char* values, const int* rows, const u32* tags, const Arguments& a) {
    typedef typename Key::Value Value;
    const int thread = threadIdx.x, lanes = (1 << a.log_slots) / PER_THREAD;
    const int own = a.across ? thread & ((1 << a.log_variables) - 1) : thread >> (a.log_slots - 3);
    const int lane = a.across ? thread >> a.log_variables : thread & (lanes - 1);
    const int variable = (blockIdx.x << a.log_variables) + own;
    const int length = variable < a.count ? a.n : 0;

    // All eight reads are under way before the first is needed. Left unset, the cells make
    // NVRTC 12.9 spill registers for sm_120.
    Value cells[PER_THREAD] = {};
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) {
        const int i = lane + e * lanes;
        if (i >= length) continue;
        const long long offset = variable * a.variable_stride + rows[i] * a.observation_stride;
        cells[e] = Value(read_cell(values + offset, a.itemsize));
    }
    const Priorities priorities(a.start + variable, a.key, a.bits);
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) {
        const int i = lane + e * lanes;
        Key key = Key::of(~Value(0), ~0u);
        if (i < length) {
            const u32 tag = priorities.of(tags[i] >> 16) << 16 | (tags[i] & 0xFFFF);
            key = Key::of(ordered<Value>(cells[e], a.sign, a.infinity), tag);
        }
        // Any order within a group of eight will do. This one spreads variables over the banks.
        key.store((own << a.log_slots) + (i ^ (own & 7)));
    }
}

template <int PARTNER, class Key>
__device__ void compare_and_swap(Key (&keys)[PER_THREAD]) {
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) {
        if (e > (e ^ PARTNER)) continue;
        const Key first = keys[e], second = keys[e ^ PARTNER];
        const bool swap = second < first;
        keys[e] = swap ? second : first;
        keys[e ^ PARTNER] = swap ? first : second;
    }
}

// Up to three stages of a merge, in registers, out of the `left` that remain.
// A merge opens by comparing mirror images, so every run ascends and the spare keys stay last.
template <class Key, bool OPENING>
__device__ void merge_stages(int left, const Arguments& a) {
    const int low = left > 3 ? left - 3 : 0, below = (1 << low) - 1, thread = threadIdx.x;
    const int lower = (thread & ~below) * PER_THREAD + (thread & below);
    if ((lower & ((1 << a.log_slots) - 1)) >= a.n) return;
    const int upper = OPENING ? lower ^ below : lower;

    Key keys[PER_THREAD];
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) keys[e] = Key::load((e < 4 ? lower : upper) | e << low);
    if (OPENING && left == 3) {  // the first pass makes its own runs of four
        compare_and_swap<1>(keys);
        compare_and_swap<3>(keys);
        compare_and_swap<1>(keys);
    }
    if (OPENING) compare_and_swap<7>(keys);
    else if (left >= 3) compare_and_swap<4>(keys);
    if (OPENING || left >= 2) compare_and_swap<2>(keys);
    compare_and_swap<1>(keys);
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) keys[e].store((e < 4 ? lower : upper) | e << low);
}

__device__ inline int distance(int one, int other) { return one > other ? one - other : other - one; }

// Turns sorted keys into ranks in X order, in the same memory, and sums over them.
template <class Key>
__device__ void write_sums(long long* variation, float* sums, const Arguments& a) {
    typedef typename Key::Value Value;
    const int n = a.n, lanes = (1 << a.log_slots) / PER_THREAD;
    const int own = threadIdx.x >> (a.log_slots - 3), lane = threadIdx.x & (lanes - 1);
    const int origin = own << a.log_slots, variable = (blockIdx.x << a.log_variables) + own;
    const int length = variable < a.count ? n : 0;
    int* ranks = (int*)shared;
    int* total = ranks + PER_THREAD * blockDim.x + own;

    const Value lowest = Key::load(origin).value(), highest = Key::load(origin + n - 1).value();
    int places[PER_THREAD];
#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) places[e] = Key::load(origin + lane + e * lanes).place();
    __syncthreads();

#pragma unroll
    for (int e = 0; e < PER_THREAD; ++e) {
        const int r = lane + e * lanes;
        if (r < length) ranks[swizzled(origin + places[e])] = r + 1;
    }
    if (lane == 0) *total = 0;
    __syncthreads();

    int part = 0;
    for (int i = lane; i + 1 < length; i += lanes) {
        part += distance(ranks[swizzled(origin + i)], ranks[swizzled(origin + i + 1)]);
    }
    atomicAdd(total, part);
    for (int k = lane; length && k < a.m; k += lanes) {
        const int first = origin + k * (a.q + 1);
        long long sum = 0;  // of n^2 W, a whole number, as in _math/blocks.py
        int here = ranks[swizzled(first)];
        for (int i = 1; i <= a.q; ++i) {
            const int following = ranks[swizzled(first + i)];
            sum += 2 * n * n - 3 * n * distance(here, following) - 6 * here * (n - here);
            here = following;
        }
        sums[(long long)variable * a.m + k] = float(double(sum) * a.scale);
    }
    __syncthreads();

    if (lane == 0 && length) {
        const bool missing = a.infinity && highest == ~Value(0);
        variation[variable] = missing ? MISSING : lowest == highest ? CONSTANT : *total;
    }
}

// `rows` are the observations in use, ascending. Their `tags` hold a label above a place.
template <class Key>
__device__ void rank_variables(const char* values, const int* rows, const u32* tags,
                               long long* variation, float* sums, const Arguments& a) {
    load_keys<Key>(values, rows, tags, a);
    __syncthreads();
    for (int level = 3; level <= a.log_slots; ++level) {  // a bitonic sort
        merge_stages<Key, true>(level, a);
        __syncthreads();
        for (int left = level - 3; left > 0; left -= 3) {
            merge_stages<Key, false>(left, a);
            __syncthreads();
        }
    }
    write_sums<Key>(variation, sums, a);
}

extern "C" __global__ void __launch_bounds__(1024)
rank_narrow(const char* values, const int* rows, const u32* tags, long long* variation,
            float* sums, Arguments a) {
    rank_variables<NarrowKey>(values, rows, tags, variation, sums, a);
}

extern "C" __global__ void __launch_bounds__(1024)
rank_wide(const char* values, const int* rows, const u32* tags, long long* variation,
          float* sums, Arguments a) {
    rank_variables<WideKey>(values, rows, tags, variation, sums, a);
}

// Makes each variable contiguous, for when a block holds too few to read across them well.
extern "C" __global__ void __launch_bounds__(256)
transpose(const char* values, char* contiguous, long long variable_stride,
          long long observation_stride, int count, int n, int itemsize) {
    const int squares = (count + SIDE - 1) / SIDE;
    const int variable = blockIdx.x % squares * SIDE, row = blockIdx.x / squares * SIDE;
    const int x = threadIdx.x % SIDE, step = blockDim.x / SIDE;
    for (int y = threadIdx.x / SIDE; y < SIDE; y += step) {
        if (variable + x >= count || row + y >= n) continue;
        const long long offset = (variable + x) * variable_stride + (row + y) * observation_stride;
        shared[y * (SIDE + 1) + x] = read_cell(values + offset, itemsize);
    }
    __syncthreads();
    for (int y = threadIdx.x / SIDE; y < SIDE; y += step) {
        if (variable + y >= count || row + x >= n) continue;
        const long long cell = (long long)(variable + y) * n + row + x;
        write_cell(contiguous + cell * itemsize, itemsize, shared[x * (SIDE + 1) + y]);
    }
}
