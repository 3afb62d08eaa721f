// Sums and running totals over threads. Their order is fixed, so floats give the same bits in every
// run. The whole block must call them, and they overwrite the start of shared memory.
#include "common.cuh"

// Over a team: a power of two of neighbouring threads. It takes one T for each thread.
template <class T>
__device__ T team_sum(T part, int team_size) {
    T* parts = (T*)shared;
    const int thread = threadIdx.x, member = thread & (team_size - 1);
    __syncthreads();
    parts[thread] = part;
    for (int reach = team_size / 2;; reach /= 2) {
        __syncthreads();
        if (!reach) return parts[thread - member];
        if (member < reach) parts[thread] = parts[thread] + parts[thread + reach];
    }
}

template <class T>
struct Running {
    T before, overall;  // over the earlier threads, and over all
};

// Over the block, whose size is a power of two. It takes two T for each thread.
template <class T, class Combine>
__device__ Running<T> running(T part, T nothing, Combine combine) {
    T* parts = (T*)shared;
    const int thread = threadIdx.x, threads = blockDim.x;
    __syncthreads();
    for (int reach = 1, side = 0;; reach *= 2, side ^= threads) {
        parts[side + thread] = part;
        __syncthreads();
        if (reach == threads) {
            return {thread ? parts[side + thread - 1] : nothing, parts[side + threads - 1]};
        }
        if (thread >= reach) part = combine(parts[side + thread - reach], part);
    }
}

template <class T>
__device__ Running<T> running_max(T part, T nothing) {
    return running(part, nothing, [](T one, T other) { return larger(one, other); });
}

// This thread's share of `count` items, when each takes neighbours.
struct Stretch {
    int first, stop;

    __device__ explicit Stretch(int count) {
        const int each = (count + blockDim.x - 1) / blockDim.x;
        first = smaller<int>(threadIdx.x * each, count);
        stop = smaller(first + each, count);
    }
};
