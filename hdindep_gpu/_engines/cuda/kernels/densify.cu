// Writes out the zeros of a CSR tile in which no index repeats. A block takes a variable.
#include "common.cuh"

extern "C" __global__ void __launch_bounds__(256)
densify(const char* entries, const int* rows, const int* pointers, int n, int itemsize, char* tile) {
    char* const cells = tile + i64(blockIdx.x) * n * itemsize;
    for (i64 row = threadIdx.x; row < n; row += blockDim.x) {
        write_cell(cells + row * itemsize, itemsize, 0);
    }
    __syncthreads();
    for (i64 i = pointers[blockIdx.x] + threadIdx.x; i < pointers[blockIdx.x + 1]; i += blockDim.x) {
        const u64 bits = read_cell(entries + i * itemsize, itemsize);
        write_cell(cells + i64(rows[i]) * itemsize, itemsize, bits);
    }
}
