// The hash of _math/ties.py for one variable, and the tags that sort by it.
#include "tile.cuh"

class Priorities {
    const Tile& tile;
    u32 factor[ROUNDS], offset[ROUNDS];

    __device__ static u32 mix(u32 word) {
        word = (word ^ (word >> 16)) * MIXER;
        word = (word ^ (word >> 16)) * MIXER;
        return word ^ (word >> 16);
    }

    // Of an odd number, modulo 2^32. Each of Newton's steps doubles the bits that are right.
    __device__ static u32 reciprocal(u32 odd) {
        u32 guess = (3 * odd) ^ 2;
#pragma unroll
        for (int step = 0; step < 3; ++step) guess *= 2 - odd * guess;
        return guess;
    }

public:
    __device__ Priorities(const Tile& tile, int variable) : tile(tile) {
        const i64 position = tile.a.start + variable;
        const u32 state = mix(mix(u32(position) ^ tile.a.key) ^ u32(position >> 32));
#pragma unroll
        for (u32 round = 0; round < ROUNDS; ++round) {
            factor[round] = mix(state + 2 * round * STRIDE) | 1;
            offset[round] = mix(state + (2 * round + 1) * STRIDE);
        }
    }

    // A short variable's tag has room for the place below the priority.
    __device__ u32 tag(int slot) const {
        const int bits = tile.a.bits;
        u32 word = tile.label(slot);
#pragma unroll
        for (int round = 0; round < ROUNDS; ++round) {
            word = (word * factor[round] + offset[round]) & ((1u << bits) - 1);
            word ^= word >> (bits / 2);
        }
        return LONG ? word : word << 16 | tile.place(slot);
    }

    // A long variable's has not, so the hash is undone.
    __device__ int place(u32 tag) const {
        if (!LONG) return tag & 0xFFFF;
        const int bits = tile.a.bits, shift = bits / 2;
#pragma unroll
        for (int round = ROUNDS - 1; round >= 0; --round) {
            tag ^= (tag >> shift) ^ (tag >> 2 * shift);
            tag = ((tag - offset[round]) * reciprocal(factor[round])) & ((1u << bits) - 1);
        }
        return tile.place_of_label(tag);
    }
};
