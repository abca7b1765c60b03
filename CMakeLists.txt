cmake_minimum_required(VERSION 3.20...4.1)
project(noisecurve LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED NO_MODULE PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(OpenMP COMPONENTS CXX)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "The kernels use GNU vector types: build with clang-cl (-T ClangCL).")
endif()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES arm)
  set(default_levels baseline avx2 avx512)
else()
  set(default_levels baseline)
endif()
set(NOISECURVE_LEVELS "${default_levels}" CACHE STRING "Instruction sets to build")
option(NOISECURVE_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(flags_baseline "")
set(flags_avx2 -march=x86-64-v3)
set(flags_avx512 -march=x86-64-v4 -mprefer-vector-width=512)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
if(MSVC)
  list(TRANSFORM flags_avx2 PREPEND /clang:)
  list(TRANSFORM flags_avx512 PREPEND /clang:)
else()
  # Not -ffast-math: NaN marks the pixels to ignore.
  target_compile_options(settings INTERFACE
    -Wall -Wextra -Wno-psabi -fno-math-errno -fno-trapping-math -ffp-contract=fast
    # GCC 12 reports its own AVX-512 headers.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized -Wno-uninitialized>)
endif()
if(OpenMP_CXX_FOUND)
  target_link_libraries(settings INTERFACE OpenMP::OpenMP_CXX)
endif()
if(NOISECURVE_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  # These checks would triple the time to compile; AddressSanitizer sees most of their faults.
  set(slow_checks -fno-sanitize=null,object-size,pointer-overflow,vptr
    -fno-sanitize-address-use-after-scope)
  target_compile_options(settings INTERFACE ${sanitizers} ${slow_checks})
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1 -DNDEBUG")
  target_link_options(settings INTERFACE ${sanitizers})
endif()

# Every other source under cpp/ is a kernel, so a new folder needs no entry here.
set(cpu_source ${PROJECT_SOURCE_DIR}/cpp/core/simd/cpu_levels.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS cpp/*.cpp)
list(REMOVE_ITEM kernel_sources ${binding_sources} ${cpu_source})

# Bindings hold no hot loop and no Eigen type, so one baseline build serves every level.
add_library(bindings OBJECT ${binding_sources})
target_link_libraries(bindings PUBLIC settings pybind11::module)
target_compile_options(bindings PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-O1>)
# As one unit, so that pybind11 is compiled once. Each file's `topic` gets a name of its own; the
# names of their helpers must differ.
set_target_properties(bindings PROPERTIES
  UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 UNITY_BUILD_UNIQUE_ID topic)
if(NOISECURVE_SANITIZE)
  target_compile_options(bindings PRIVATE -O0)
endif()

# One module per level: in a single module the linker would merge the inline functions of Eigen
# and the standard library across levels, and an old CPU would run new instructions.
foreach(level IN LISTS NOISECURVE_LEVELS)
  add_library(kernels_${level} OBJECT ${kernel_sources})
  target_link_libraries(kernels_${level} PRIVATE settings Eigen3::Eigen)
  target_compile_options(kernels_${level} PRIVATE ${flags_${level}})
  target_precompile_headers(kernels_${level} PRIVATE <Eigen/Core> <algorithm> <atomic> <vector>)
  target_compile_definitions(kernels_${level} PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)

  Python_add_library(_core_${level} MODULE WITH_SOABI)
  target_link_libraries(_core_${level} PRIVATE bindings kernels_${level})
  install(TARGETS _core_${level} DESTINATION noisecurve/_native)
endforeach()

Python_add_library(_cpu MODULE WITH_SOABI ${cpu_source})
install(TARGETS _cpu DESTINATION noisecurve/_native)
