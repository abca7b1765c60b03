// The one place that uses OpenMP. Tasks are cut by the data and never by the thread count, and
// each writes its own output, so results do not depend on how many threads run.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <exception>

namespace noisecurve {

// Runs `count` tasks. Each thread calls `make_worker()` once, which is the place for scratch
// memory, and then calls the result with task numbers. An exception reaches the caller.
template <typename MakeWorker>
void parallel_workers(std::ptrdiff_t count, int threads, MakeWorker make_worker) {
  if (count <= 0) return;
  std::atomic<std::ptrdiff_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  [[maybe_unused]] const int team = static_cast<int>(std::clamp<std::ptrdiff_t>(threads, 1, count));
#ifdef _OPENMP
#pragma omp parallel num_threads(team) if (team > 1)
#endif
  try {
    auto worker = make_worker();
    for (std::ptrdiff_t task = next++; task < count && !failed; task = next++) worker(task);
  } catch (...) {
    if (!failed.exchange(true)) failure = std::current_exception();
  }
  if (failure) std::rethrow_exception(failure);
}

template <typename Task>
void parallel_for(std::ptrdiff_t count, int threads, Task task) {
  parallel_workers(count, threads, [&] { return task; });
}

constexpr std::ptrdiff_t ceil_div(std::ptrdiff_t a, std::ptrdiff_t b) { return (a + b - 1) / b; }

// OpenMP's current limit, which OMP_NUM_THREADS and threadpoolctl set; 1 without OpenMP.
int default_threads();

// Without this, libgomp hangs in the child of a process that has used it.
void release_threads_before_fork();

}  // namespace noisecurve
