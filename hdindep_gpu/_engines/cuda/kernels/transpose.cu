// Makes each variable contiguous, for when a block holds too few to read across them well.
#include "common.cuh"

constexpr int SIDE = 32;  // of the square that a block takes

extern "C" __global__ void __launch_bounds__(256)
transpose(const char* values, i64 variable_stride, i64 observation_stride, int count, int n,
          int itemsize, char* contiguous) {
    const int squares = (count + SIDE - 1) / SIDE;
    const int variable = blockIdx.x % squares * SIDE, row = blockIdx.x / squares * SIDE;
    const int x = threadIdx.x % SIDE, step = blockDim.x / SIDE;
    for (int y = threadIdx.x / SIDE; y < SIDE; y += step) {
        if (variable + x >= count || row + y >= n) continue;
        const i64 offset = (variable + x) * variable_stride + (row + y) * observation_stride;
        shared[y * (SIDE + 1) + x] = read_cell(values + offset, itemsize);
    }
    __syncthreads();
    for (int y = threadIdx.x / SIDE; y < SIDE; y += step) {
        if (variable + y >= count || row + x >= n) continue;
        const i64 cell = i64(variable + y) * n + row + x;
        write_cell(contiguous + cell * itemsize, itemsize, shared[x * (SIDE + 1) + y]);
    }
}
