// emulator KERNEL BLOCKS THREADS SHARED_BYTES SKIPPED_LINE
// Reads the kernel's arguments from standard input, and writes its outputs to standard output.
#include <sanitizer/asan_interface.h>
#include <sched.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <vector>

#include "emulator.h"
#include "kernels.cu"

u64 shared[128 * 1024];

struct Buffer {
    char* bytes;
    size_t size;
    bool is_output;
};
static std::vector<Buffer> buffers;

static void require(bool condition, const char* message) {
    if (condition) return;
    std::fprintf(stderr, "emulator: %s\n", message);
    std::exit(1);
}

// A GPU would take any bytes for any parameter. Here they must be of its kind and size.
template <class Parameter>
static Parameter next_argument() {
    struct {
        long long kind, size, offset, itemsize;
    } header;
    require(std::fread(&header, sizeof header, 1, stdin) == 1, "too few arguments");
    char* bytes = (char*)std::malloc(header.size);  // no larger, so that any overrun is caught
    require(std::fread(bytes, 1, header.size, stdin) == size_t(header.size), "short argument");
    if constexpr (std::is_pointer_v<Parameter>) {
        using Item = std::remove_pointer_t<Parameter>;
        require(header.kind == 'p', "expected an array");
        require(sizeof(Item) == 1 || sizeof(Item) == header.itemsize, "wrong dtype");
        buffers.push_back({bytes, size_t(header.size), !std::is_const_v<Item>});
        return Parameter(bytes + header.offset);
    } else {
        require(header.kind == (std::is_class_v<Parameter> ? 'V' : 'i'), "wrong kind of argument");
        require(header.size == sizeof(Parameter), "wrong size of argument");
        Parameter value;
        std::memcpy(&value, bytes, sizeof value);
        std::free(bytes);
        return value;
    }
}

template <class... Parameters>
static void launch(void (*kernel)(Parameters...), unsigned blocks, size_t shared_bytes) {
    const std::tuple<Parameters...> arguments{next_argument<Parameters>()...};
    require(std::getchar() == EOF, "too many arguments");
    ASAN_POISON_MEMORY_REGION((char*)shared + shared_bytes, sizeof shared - shared_bytes);
    for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, blockDim.x);

    std::vector<std::thread> threads;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        threads.emplace_back([&, thread] {
            threadIdx.x = thread;
            for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
                if (thread == 0) std::memset(shared, 0x5A, shared_bytes);  // a GPU's holds junk
                wait_for_block(0);
                std::apply(kernel, arguments);
                wait_for_block(0);
            }
        });
    }
    for (auto& thread : threads) thread.join();
}

// Waking a thread on another core is slow, and ThreadSanitizer finds races in any schedule.
static void stay_on_one_core() {
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(sched_getcpu(), &cores);
    sched_setaffinity(0, sizeof cores, &cores);
}

int main(int, char** words) {
    stay_on_one_core();
    const std::string kernel = words[1];
    const unsigned blocks = std::atoi(words[2]), shared_bytes = std::atoi(words[4]);
    blockDim.x = std::atoi(words[3]);
    skipped_line = std::atoi(words[5]);
    if (kernel == "rank_narrow") launch(rank_narrow, blocks, shared_bytes);
    else if (kernel == "rank_wide") launch(rank_wide, blocks, shared_bytes);
    else if (kernel == "transpose") launch(transpose, blocks, shared_bytes);
    else require(false, "no such kernel");
    for (const Buffer& buffer : buffers) {
        if (buffer.is_output) std::fwrite(buffer.bytes, 1, buffer.size, stdout);
        std::free(buffer.bytes);
    }
}
