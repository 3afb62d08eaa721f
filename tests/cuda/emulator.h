// Just enough CUDA to run kernels.cu on the host: a real thread for each thread of a block, and
// real barriers. Blocks run one after another.
#include <pthread.h>

#define __device__
#define __global__
#define __shared__
#define __launch_bounds__(threads)
#define __syncthreads() wait_for_block(__LINE__)

struct Dimension {
    unsigned x;
};
inline thread_local Dimension threadIdx, blockIdx;
inline Dimension blockDim;

// Two barriers take turns. With one, a thread that wakes late would seem to ThreadSanitizer to
// have waited for the others' next arrival too, and races would go unseen.
inline pthread_barrier_t barriers[2];
inline thread_local unsigned turn;
inline int skipped_line = -1;

inline void wait_for_block(int line) {
    if (line != skipped_line) pthread_barrier_wait(&barriers[turn++ % 2]);
}

inline int atomicAdd(int* total, int part) {
    return __atomic_fetch_add(total, part, __ATOMIC_RELAXED);
}
