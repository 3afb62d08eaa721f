// From the (B, count) draws of a tile, weakest variable first, to those that beat all before them.
// A block takes one row, and reads it once. Few stretches of it hold any such step.
#include "teams.cuh"

constexpr float LOWEST = -3.4e38f;

struct Step {
    int variable;
    float height;
};

// `steps` is (B, room). `found` counts a row's steps, even those that there is no room for.
extern "C" __global__ void __launch_bounds__(256)
screen(const float* draws, const int* order, int count, int room, int* found, Step* steps) {
    const int thread = threadIdx.x, stretch = PER_THREAD * blockDim.x;
    const float* row = draws + i64(blockIdx.x) * count;
    float* heights = (float*)shared + 2 * blockDim.x;
    // Two take turns, so that a stretch without a step needs just one barrier.
    int* passing = (int*)(heights + stretch);
    if (thread == 0) passing[0] = passing[1] = found[blockIdx.x] = 0;
    __syncthreads();

    float bar = LOWEST;
    for (int first = 0, turn = 0; first < count; first += stretch, turn ^= 1) {
        float own[PER_THREAD], top = LOWEST;
#pragma unroll
        for (int e = 0; e < PER_THREAD; ++e) {
            const int place = first + thread + e * blockDim.x;
            own[e] = place < count ? row[place] : LOWEST;
            top = larger(top, own[e]);
        }
        if (top > bar) atomicAdd(passing + turn, 1);
        __syncthreads();
        if (!passing[turn]) continue;

        // Each thread now takes eight neighbours.
#pragma unroll
        for (int e = 0; e < PER_THREAD; ++e) heights[swizzled(thread + e * blockDim.x)] = own[e];
        __syncthreads();
        if (thread == 0) passing[turn] = 0;
        top = LOWEST;
#pragma unroll
        for (int e = 0; e < PER_THREAD; ++e) {
            own[e] = heights[swizzled(PER_THREAD * thread + e)];
            top = larger(top, own[e]);
        }
        const Running<float> tops = running_max(top, LOWEST);
        float before = larger(tops.before, bar);
        bar = tops.overall;
#pragma unroll
        for (int e = 0; e < PER_THREAD; ++e) {
            if (own[e] <= before) continue;
            before = own[e];
            const int number = atomicAdd(found + blockIdx.x, 1);
            if (number >= room) continue;
            steps[i64(blockIdx.x) * room + number] = {order[first + PER_THREAD * thread + e], before};
        }
    }
}
