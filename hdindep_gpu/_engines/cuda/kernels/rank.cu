// From a tile to S and the (variables, m) block sums, as in _math/paper.py.
#include "priorities.cuh"
#include "variable.cuh"

extern "C" __global__ void __launch_bounds__(MOST_THREADS, 1)
rank(const char* values, const int* tables, u64* scratch, Arguments a, i64* variation, float* sums) {
    const Tile tile{values, tables, a};
    const Variable v(tile, scratch);
    v.sort<false>([&](int variable) {
        return [priorities = Priorities(tile, variable)](int slot, Value value) {
            return Key::of(value, priorities.tag(slot));
        };
    });
    const Range range{v.sorted(0).value(), v.sorted(a.n - 1).value()};
    const Priorities priorities(tile, v.index);
    v.scatter<int>([](int slot) { return slot + 1; }, [&](u32 tag) { return priorities.place(tag); });

    const i64 n = a.n;
    for (int k = v.member; v.length && k < a.m; k += v.team_size) {
        const int first = k * (a.q + 1);
        i64 steps = 0, spread = 0;
        for (int i = first, here = v.at<int>(first); i < first + a.q; ++i) {
            const int following = v.at<int>(i + 1);
            steps += distance(here, following);
            spread += i64(here) * (a.n - here);
            here = following;
        }
        const i64 sum = n * (2 * n * a.q - 3 * steps) - 6 * spread;  // of n^2 W, a whole number
        sums[i64(v.index) * a.m + k] = float(double(sum) * a.scale);
    }

    i64 part = 0;
    for (int i = v.member; i + 1 < v.length; i += v.team_size) {
        part += distance(v.at<int>(i), v.at<int>(i + 1));
    }
    const i64 total = team_sum(part, v.team_size);
    if (v.member == 0 && v.length) variation[v.index] = range.marked(total, tile);
}
