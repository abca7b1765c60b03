#include "core/parallel.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
// LLVM's runtime installs fork handlers of its own.
#if defined(_OPENMP) && !defined(_WIN32) && !defined(KMP_VERSION_MAJOR)
#include <pthread.h>
#define NOISECURVE_NEEDS_FORK_HANDLER
#endif

namespace noisecurve {

int default_threads() {
#ifdef _OPENMP
  return omp_get_max_threads();
#else
  return 1;
#endif
}

void release_threads_before_fork() {
#ifdef NOISECURVE_NEEDS_FORK_HANDLER
  pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

}  // namespace noisecurve
