// A sort key is a value above a 32-bit tag. The value has 64 bits if WIDE, and otherwise 32.
#include "common.cuh"

#if WIDE
typedef u64 Value;

struct Key {
    u64 high;
    u32 low;

    __device__ static Key of(u64 value, u32 tag) { return {value, tag}; }
    // Of `size` keys in `memory`, the values come first and the tags after them.
    __device__ static Key load(const u64* memory, int size, int slot) {
        return {memory[slot], ((const u32*)(memory + size))[slot]};
    }
    __device__ void store(u64* memory, int size, int slot) const {
        memory[slot] = high;
        ((u32*)(memory + size))[slot] = low;
    }
    __device__ u64 value() const { return high; }
    __device__ u32 tag() const { return low; }
    __device__ bool operator<(Key other) const {
        return (high < other.high) | ((high == other.high) & (low < other.low));
    }
};
#else
typedef u32 Value;

struct Key {
    u64 bits;

    __device__ static Key of(u32 value, u32 tag) { return {u64(value) << 32 | tag}; }
    __device__ static Key load(const u64* memory, int, int slot) { return {memory[slot]}; }
    __device__ void store(u64* memory, int, int slot) const { memory[slot] = bits; }
    __device__ u32 value() const { return u32(bits >> 32); }
    __device__ u32 tag() const { return u32(bits); }
    __device__ bool operator<(Key other) const { return bits < other.bits; }
};
#endif

constexpr Value HIGHEST = ~Value(0);

// What fills the slots that are left over. It sorts last.
__device__ inline Key spare_key() { return Key::of(HIGHEST, ~0u); }

// Eight slots for each thread of the block.
struct SharedKeys {
    __device__ Key get(int slot) const {
        return Key::load(shared, PER_THREAD * blockDim.x, swizzled(slot));
    }
    __device__ void set(int slot, Key key) const {
        key.store(shared, PER_THREAD * blockDim.x, swizzled(slot));
    }
};

// In device memory, where spare keys take no room.
struct GlobalKeys {
    u64* memory;
    int n;

    __device__ Key get(int slot) const {
        return slot < n ? Key::load(memory, n, slot) : spare_key();
    }
    __device__ void set(int slot, Key key) const {
        if (slot < n) key.store(memory, n, slot);
    }
};
