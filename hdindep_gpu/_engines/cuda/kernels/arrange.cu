// The second half: a team finds one variable's place among all the sorted runs, and copies its m
// block sums there. If asked, it studentises them on the way, as _math/blocks.py does.
#include "teams.cuh"

extern "C" __global__ void __launch_bounds__(256)
arrange(const u64* strengths, const int* variables, const float* sums, int count, int log_run, int m,
        int log_team, int studentise, int* order, float* arranged) {
    const int team_size = 1 << log_team, member = threadIdx.x & (team_size - 1);
    const int team = blockIdx.x * (blockDim.x >> log_team) + (threadIdx.x >> log_team);
    const int own = smaller(team, count - 1), run = 1 << log_run;  // spare teams write nothing

    const u64 strength = strengths[own];
    int ahead = 0;
    for (int first = member * run; first < count; first += team_size * run) {
        const auto precedes = [&](int other) { return strengths[other] < strength + (other < own); };
        ahead += bisect(first, smaller(first + run, count), precedes) - first;
    }
    const int place = team_sum(ahead, team_size);

    const float* row = sums + i64(variables[own]) * m;
    float shift = 0, mean = 0, length = 0;
    if (studentise) {
        shift = row[0];  // leaves exactly 0 if all are equal, which the mean need not
        for (int k = member; k < m; k += team_size) mean += row[k] - shift;
        mean = team_sum(mean, team_size) / m;
        for (int k = member; k < m; k += team_size) {
            const float centred = row[k] - shift - mean;
            length += centred * centred;
        }
        length = sqrtf(team_sum(length, team_size));
    }
    if (team >= count) return;
    if (member == 0) order[place] = variables[own];
    const float scale = length > 0 ? 1 / length : 1;
    for (int k = member; k < m; k += team_size) {
        arranged[i64(place) * m + k] = (row[k] - shift - mean) * scale;
    }
}
