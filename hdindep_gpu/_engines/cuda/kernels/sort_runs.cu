// The first half of ordering a tile's variables from weakest to strongest: a block sorts a run of
// 2^log_run of them by falling S. Those that are not tested come last.
#include "network.cuh"

extern "C" __global__ void __launch_bounds__(512)
sort_runs(const i64* variation, int count, int log_run, u64* strengths, int* variables) {
    const int first = blockIdx.x << log_run, length = smaller(count - first, 1 << log_run);
    for (int slot = threadIdx.x; slot < 1 << log_run; slot += blockDim.x) {
        Key key = spare_key();
        if (slot < length) key = Key::of((1ll << 62) - variation[first + slot], first + slot);
        SharedKeys().set(slot, key);
    }
    sort_shared(Runs<false>{log_run, length, nullptr});
    for (int slot = threadIdx.x; slot < length; slot += blockDim.x) {
        const Key key = SharedKeys().get(slot);
        strengths[first + slot] = key.value();
        variables[first + slot] = key.tag();
    }
}
