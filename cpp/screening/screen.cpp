#include "screening/screen.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "core/parallel.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;
using Word = std::uint64_t;

constexpr Index kStripRows = 32;
constexpr int kLeastNeighbours = 14;  // as many as a pixel on the border has
// Larger values count as missing, like NaN: their fourth powers would overflow.
constexpr float kLargest = 1e8f;
constexpr Index kMargin = 16;  // floats before each row: keeps rows aligned, and is at least 2

// One bit a pixel, with a spare zero word on both sides of each row.
class BitImage {
 public:
  BitImage(Index rows, Index cols)
      : rows_(rows), words_(ceil_div(cols, 64)), bits_(rows * (words_ + 2)) {}

  Word* row(Index y) { return bits_.data() + y * (words_ + 2) + 1; }
  const Word* row(Index y) const { return bits_.data() + y * (words_ + 2) + 1; }
  Index words() const { return words_; }

  bool any() const {
    Word all = 0;
    for (const Word word : bits_) all |= word;
    return all != 0;
  }

  template <typename Operation>
  void combine(const BitImage& other, Operation operation) {
    std::transform(bits_.begin(), bits_.end(), other.bits_.begin(), bits_.begin(), operation);
  }

  // Keeps the bits that are the top left corner of a full rectangle.
  void erode(int height, int width) {
    by_doubling(height, [&](int shift) {
      for (Index y = 0; y < rows_; ++y) {
        Word* bits = row(y);
        if (y + shift >= rows_) {
          std::fill_n(bits, words_, 0);
        } else {
          std::transform(bits, bits + words_, row(y + shift), bits, std::bit_and<>());
        }
      }
    });
    by_doubling(width, [&](int shift) {
      for (Index y = 0; y < rows_; ++y) {
        Word* bits = row(y);
        for (Index w = 0, end = words_; w < end; ++w) {
          bits[w] &= bits[w] >> shift | bits[w + 1] << (64 - shift);
        }
      }
    });
  }

  // Grows each bit into the rectangle whose top left corner it is.
  void dilate(int height, int width) {
    by_doubling(height, [&](int shift) {
      for (Index y = rows_ - 1; y >= shift; --y) {
        std::transform(row(y), row(y) + words_, row(y - shift), row(y), std::bit_or<>());
      }
    });
    by_doubling(width, [&](int shift) {
      for (Index y = 0; y < rows_; ++y) {
        Word* bits = row(y);
        for (Index w = words_ - 1; w >= 0; --w) {
          bits[w] |= bits[w] << shift | bits[w - 1] >> (64 - shift);
        }
      }
    });
  }

 private:
  template <typename Step>
  static void by_doubling(int length, Step step) {
    for (int covered = 1; covered < length; covered *= 2) step(std::min(covered, length - covered));
  }

  Index rows_, words_;
  std::vector<Word> bits_;
};

struct PixelFlags {
  BitImage same_as_right, same_as_below, missing, defect;
};

// The largest deviation is left out, so that two defects do not hide each other.
bool is_defect(const float* pixel, Index stride, const ScreenOptions& options) {
  float total = 0, squares = 0, low = INFINITY, high = -INFINITY;
  int count = 0;
  const float origin = std::isnan(pixel[1]) ? pixel[-1] : pixel[1];
  for (int dy = -2; dy <= 2; ++dy) {
    for (int dx = -2; dx <= 2; ++dx) {
      const float value = pixel[dy * stride + dx] - origin;
      if ((!dy && !dx) || std::isnan(value)) continue;
      ++count;
      total += value;
      squares += value * value;
      low = std::min(low, value);
      high = std::max(high, value);
    }
  }
  if (count < kLeastNeighbours) return false;
  const float farthest = high + low > 2 * total / count ? high : low;
  const float mean = (total - farthest) / (count - 1);
  const float variance = (squares - farthest * farthest - (count - 1) * mean * mean) / (count - 2);
  const float distance = *pixel - origin - mean;
  return distance * distance >
         options.defect * options.defect * std::max(variance, options.step * options.step);
}

// A defect stands out from its eight neighbours by more than they span. Few other pixels do.
unsigned stands_out(const float* pixel, Index stride) {
  Floats low = broadcast(INFINITY), high = -low;
  for (const Index offset :
       {Index{-1}, Index{1}, -stride - 1, -stride, -stride + 1, stride - 1, stride, stride + 1}) {
    const Floats value = load(pixel + offset);  // NaN changes neither bound
    low = value < low ? value : low;
    high = value > high ? value : high;
  }
  const Floats centre = load(pixel);
  return less_bits(high - low, max(centre - high, low - centre));
}

void flag_row(const Plane& plane, const float* pixels, Index stride, Index y,
              const ScreenOptions& options, PixelFlags& flags) {
  for (Index w = 0; w < flags.missing.words(); ++w) {
    plane.prefetch(y + 3, 64 * w, 64);
    Word right = 0, below = 0, present = 0, suspects = 0, defects = 0;
#pragma GCC unroll 16
    for (int bit = 0; bit < 64; bit += kLanes) {
      const float* pixel = pixels + 64 * w + bit;
      const Floats value = load(pixel);
      right |= Word{equal_bits(value, load(pixel + 1))} << bit;
      below |= Word{equal_bits(value, load(pixel + stride))} << bit;
      present |= Word{less_bits(abs(value), broadcast(kLargest))} << bit;
      suspects |= Word{stands_out(pixel, stride)} << bit;
    }
    for (; suspects; suspects &= suspects - 1) {
      const int bit = __builtin_ctzll(suspects);
      defects |= Word{is_defect(pixels + 64 * w + bit, stride, options)} << bit;
    }
    const Index inside = plane.cols - 64 * w;
    flags.same_as_right.row(y)[w] = right;
    flags.same_as_below.row(y)[w] = below;
    flags.missing.row(y)[w] = inside < 64 ? ~present & ((Word{1} << inside) - 1) : ~present;
    flags.defect.row(y)[w] = defects;
  }
}

PixelFlags flag_pixels(const Plane& plane, const ScreenOptions& options, int threads) {
  const BitImage blank(plane.rows, plane.cols);
  PixelFlags flags{blank, blank, blank, blank};
  const Index stride = 64 * blank.words() + 2 * kMargin;
  parallel_workers(ceil_div(plane.rows, kStripRows), threads, [&] {
    // NaN around the plane equals nothing and is no pixel's neighbour.
    return [&, tile = Buffer<float>((kStripRows + 4) * stride, NAN)](Index strip) mutable {
      const Index top = strip * kStripRows, bottom = std::min(top + kStripRows, plane.rows);
      const auto row = [&](Index y) { return tile.data() + (y - top + 2) * stride + kMargin; };
      for (Index y = top - 2; y < bottom + 2; ++y) {
        if (y >= 0 && y < plane.rows) {
          plane.read_row(y, 0, plane.cols, row(y));
        } else {
          std::fill_n(row(y), plane.cols, NAN);
        }
        if (y - 2 >= top) flag_row(plane, row(y - 2), stride, y - 2, options, flags);
      }
    };
  });
  return flags;
}

BitImage constant_rectangles(const PixelFlags& flags, int height, int width) {
  BitImage corners = width > 1 ? flags.same_as_right : flags.same_as_below;
  corners.erode(width > 1 ? height : height - 1, std::max(width - 1, 1));
  if (!corners.any()) return corners;
  if (width > 1 && height > 1) {
    BitImage first_column = flags.same_as_below;
    first_column.erode(height - 1, 1);
    corners.combine(first_column, std::bit_and<>());
  }
  corners.dilate(height, width);
  return corners;
}

}  // namespace

ScreenCounts screen(const Plane& plane, const ScreenOptions& options, int threads, bool* valid) {
  const PixelFlags flags = flag_pixels(plane, options, threads);
  const std::array<std::array<int, 2>, 3> shapes{
      {{options.square, options.square}, {1, options.run}, {options.run, 1}}};
  std::vector<BitImage> constant(shapes.size(), BitImage(0, 0));
  parallel_for(shapes.size(), threads, [&](Index shape) {
    constant[shape] = constant_rectangles(flags, shapes[shape][0], shapes[shape][1]);
  });

  std::vector<ScreenCounts> strips(ceil_div(plane.rows, kStripRows));
  parallel_for(strips.size(), threads, [&](Index strip) {
    ScreenCounts counts;
    for (Index y = strip * kStripRows; y < std::min((strip + 1) * kStripRows, plane.rows); ++y) {
      bool* out = valid + y * plane.cols;
      std::fill_n(out, plane.cols, true);
      for (Index w = 0; w < flags.missing.words(); ++w) {
        const Word missing = flags.missing.row(y)[w], defects = flags.defect.row(y)[w] & ~missing;
        const Word flat =
            (constant[0].row(y)[w] | constant[1].row(y)[w] | constant[2].row(y)[w]) & ~missing;
        Word ignored = flat | missing | defects;
        if (!ignored) continue;
        counts.constant += __builtin_popcountll(flat);
        counts.missing += __builtin_popcountll(missing);
        counts.defects += __builtin_popcountll(defects);
        if (!~ignored) {
          std::fill_n(out + 64 * w, 64, false);
          continue;
        }
        for (; ignored; ignored &= ignored - 1) out[64 * w + __builtin_ctzll(ignored)] = false;
      }
    }
    strips[strip] = counts;
  });

  ScreenCounts total;
  for (const ScreenCounts& counts : strips) {
    total.missing += counts.missing;
    total.constant += counts.constant;
    total.defects += counts.defects;
  }
  return total;
}

}  // namespace noisecurve
