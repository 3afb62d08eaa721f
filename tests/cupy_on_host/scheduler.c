// Runs a grid, after kernel.h: one block after another, and in a block one thread at a time. Each
// thread has a stack of its own, and runs until it ends or has to wait for others.

#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { MOST_THREADS = 1024, MOST_SHARED = 1 << 18, STACK_BYTES = (1 << 17) + 320, GARBAGE = 0x4d };
enum State { READY, AT_WARP, AT_BLOCK, ENDED };
typedef void *Place[5];  // of __builtin_setjmp, which unlike swapcontext makes no system call

struct Launch launch;
u32 block_at[3], thread_at[3], thread_index, threads_met;
_Alignas(1024) u8 shared[MOST_SHARED];
u64 lane_values[32];

static struct Thread {
    Place place;
    enum State state;
    u32 at[3], mask;
    u64 value;
    char *stack;
} threads[MOST_THREADS];
static Place scheduler;
static void (*kernel)(const u64 *);
static const u64 *parameters;
static const char *fault;
static u32 votes;

// Switching between the threads. With noipa, the compiler expects anything to change in a switch.

static __attribute__((noipa)) _Noreturn void jump(Place to) { __builtin_longjmp(to, 1); }

static __attribute__((noipa)) void switch_to(Place to, Place from) {
    if (!__builtin_setjmp(from)) jump(to);
}

static void wait_in(enum State state) {
    threads[thread_index].state = state;
    switch_to(scheduler, threads[thread_index].place);
}

static _Noreturn void serve(void) {
    for (;;) {
        wait_in(ENDED);
        kernel(parameters);
    }
}

static __attribute__((noipa)) void start_afresh(struct Thread *thread) {
    static ucontext_t context;
    if (!thread->stack) thread->stack = malloc(STACK_BYTES);
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = thread->stack, .ss_size = STACK_BYTES};
    makecontext(&context, serve, 0);
    thread_index = thread - threads;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

// Leaves the thread's stack behind, so that it has no place to go on from.
void exit_thread(void) {
    threads[thread_index].state = ENDED;
    threads[thread_index].place[0] = 0;
    jump(scheduler);
}

void fail(const char *cause) {
    fault = cause;
    exit_thread();
}

// What kernels call

u32 meet_block(u64 vote) {
    threads[thread_index].value = vote;
    wait_in(AT_BLOCK);
    return votes;
}

u32 meet_warp(u32 mask, u64 value) {
    if (!(mask >> LANE & 1)) fail("a lane is not in the mask that it gave");
    threads[thread_index].mask = mask;
    threads[thread_index].value = value;
    wait_in(AT_WARP);
    return threads[thread_index].mask;
}

u32 lanes_with(u64 value) {
    u32 lanes = 0;
    for (int lane = 0; lane < 32; lane++) lanes |= (u32)(lane_values[lane] == value) << lane;
    return lanes & threads[thread_index].mask;
}

u64 shuffle(enum Shuffle mode, u32 value, u32 lane, u32 bounds, u32 mask) {
    u32 met = meet_warp(mask, value);
    int own = LANE, step = lane & 31, segment = bounds >> 8 & 31;
    int first = own & segment, limit = first | (bounds & 31 & ~segment);
    int from = mode == UP     ? own - step
               : mode == DOWN ? own + step
               : mode == BFLY ? own ^ step
                              : first | (step & ~segment);
    if (mode == UP ? from < limit : from > limit) return value;
    return 1UL << 32 | (met >> from & 1 ? lane_values[from] : GARBAGE * 0x01010101);
}

void *in_global(u64 address, u64 size, int accesses) {
    u64 page = (address - launch.start) >> PAGE_BITS;
    if (page >= launch.pages ||
        (launch.owners[page] != launch.device && launch.owners[page] != launch.pinned))
        fail("an address is not in the memory of this device");
    if (address & (size - 1)) fail("an address is misaligned");
    launch.nbytes += size * accesses;
    return (void *)address;
}

void *in_shared(u32 address, u64 size, int accesses) {
    if (address + size > launch.shared_bytes) fail("an address is beyond the shared memory");
    if (address & (size - 1)) fail("an address is misaligned");
    return shared + address;
}

void *in_generic(u64 address, u64 size, int accesses) {
    if (address - (u64)shared < MOST_SHARED) return in_shared(address - (u64)shared, size, accesses);
    if (address - (u64)threads[thread_index].stack < STACK_BYTES) return (void *)address;
    return in_global(address, size, accesses);
}

// The scheduler

// Release the lanes for which all that they wait for have come or ended. Whether there were any.
static int release_lanes(struct Thread *warp, int size) {
    u32 alive = 0, released = 0;
    for (int lane = 0; lane < size; lane++) alive |= (u32)(warp[lane].state != ENDED) << lane;
    for (int lane = 0; lane < size; lane++) {
        if (warp[lane].state != AT_WARP) continue;
        u32 mask = warp[lane].mask, came = 0;
        for (int other = 0; other < size; other++)
            came |= (u32)(warp[other].state == AT_WARP && warp[other].mask == mask) << other;
        if (came != (mask & alive)) continue;
        for (int other = 0; other < size; other++) {
            if (!(came >> other & 1)) continue;
            lane_values[other] = warp[other].value;
            warp[other].mask = came;
            warp[other].state = READY;
        }
        released |= came;
    }
    return released != 0;
}

static void run_warp(struct Thread *warp, int size) {
    do {
        for (struct Thread *thread = warp; thread < warp + size && !fault; thread++) {
            if (thread->state != READY) continue;
            thread_index = thread - threads;
            memcpy(thread_at, thread->at, sizeof thread_at);
            switch_to(thread->place, scheduler);
        }
    } while (!fault && release_lanes(warp, size));
}

static void run_block(int size) {
    memset(shared, GARBAGE, launch.shared_bytes);
    for (int i = 0; i < size; i++) {
        if (!threads[i].place[0] || threads[i].state != ENDED) start_afresh(threads + i);
        threads[i].state = READY;
    }
    do {
        for (int i = 0; i < size; i += 32) run_warp(threads + i, size - i < 32 ? size - i : 32);
        threads_met = votes = 0;
        for (int i = 0; i < size && !fault; i++) {
            if (threads[i].state == AT_WARP) fault = "lanes wait for others that never come";
            if (threads[i].state != AT_BLOCK) continue;
            threads_met++;
            votes += threads[i].value;
            threads[i].state = READY;
        }
    } while (threads_met && !fault);
}

// The cause of a fault, or null. The counts go to `request`.
const char *run_grid(void (*function)(const u64 *), struct Launch *request, const u64 *arguments) {
    launch = *request, kernel = function, parameters = arguments, fault = 0;
    u32 *block = launch.block, *grid = launch.grid, size = block[0] * block[1] * block[2];
    for (u32 i = 0; i < size; i++)
        memcpy(threads[i].at, (u32[]){i % block[0], i / block[0] % block[1], i / block[0] / block[1]},
               sizeof thread_at);
    for (block_at[2] = 0; block_at[2] < grid[2]; block_at[2]++)
        for (block_at[1] = 0; block_at[1] < grid[1]; block_at[1]++)
            for (block_at[0] = 0; block_at[0] < grid[0] && !fault; block_at[0]++) run_block(size);
    *request = launch;
    return fault;
}
