// Unsigned 8- and 16-bit values that lie a few bytes apart, widened into the lanes of a vector.
// Compilers leave a long scalar tail for such loads, lest they read past the last value.
#pragma once

#include <cstddef>

#include "core/simd/vector.hpp"

namespace noisecurve::simd {

#if defined(__AVX2__)

class Unpacker {
 public:
  static constexpr bool supports(std::ptrdiff_t stride) { return stride >= 1 && stride <= 4; }

  // Values of `size` bytes, 1 or 2, every `stride` bytes.
  Unpacker(int size, int stride) {
    // Bytes can be shuffled only within quarters of 16, so each first gets the words of its values.
    const Ints lane = lane_numbers(), within = lane & 3;
    words_ = (lane >> 2) * stride + within;
    bytes_ =
        (within * (stride * 0x101) + 0x100) | static_cast<int>(size == 1 ? 0x80808000 : 0x80800000);
  }

  // Reads no more than `readable` bytes. Lanes beyond them are zero.
  Ints operator()(const char* source, std::ptrdiff_t readable) const {
    const bool whole = readable >= static_cast<std::ptrdiff_t>(sizeof(Ints));
#if defined(__AVX512F__)
    const __m512i raw = whole ? _mm512_loadu_si512(source)
                              : _mm512_maskz_loadu_epi8((1ull << readable) - 1, source);
    return (Ints)_mm512_shuffle_epi8(_mm512_permutexvar_epi32((__m512i)words_, raw),
                                     (__m512i)bytes_);
#else
    Ints raw{};
    if (whole) {
      raw = load<Ints>(source);
    } else {
      std::memcpy(&raw, source, readable);
    }
    return (Ints)_mm256_shuffle_epi8(_mm256_permutevar8x32_epi32((__m256i)raw, (__m256i)words_),
                                     (__m256i)bytes_);
#endif
  }

 private:
  Ints words_, bytes_;
};

#endif

}  // namespace noisecurve::simd
