// The module `_cpu`: which builds of the kernels this processor can run. It is asked before any of
// them is loaded, so it stands alone.
#include <Python.h>

#if defined(__x86_64__) || defined(_M_X64)
#include <cpuid.h>
#endif

namespace {

// 1 for the baseline, 2 with x86-64-v3, 3 with x86-64-v4.
int supported_level_count() {
#if defined(__x86_64__) || defined(_M_X64)
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a = 0, b = 0, c = 0, d = 0;
  if (!__get_cpuid(1, &a, &b, &c, &d) ||
      !has(c, bit_FMA | bit_MOVBE | bit_OSXSAVE | bit_AVX | bit_F16C)) {
    return 1;
  }
  // The operating system must also save the wide registers.
  unsigned saved_state = 0;
  __asm__("xgetbv" : "=a"(saved_state), "=d"(d) : "c"(0));
  if (!has(saved_state, 0x6) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) ||
      !has(b, bit_AVX2 | bit_BMI | bit_BMI2)) {
    return 1;
  }
  const unsigned avx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL;
  return has(saved_state, 0xe6) && has(b, avx512) ? 3 : 2;
#else
  return 1;
#endif
}

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, {}, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddIntConstant(module, "level_count", supported_level_count()) < 0) {
    Py_CLEAR(module);
  }
  return module;
}
