#include "pmse/block_bins.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "core/block_dct.hpp"
#include "core/parallel.hpp"
#include "core/select.hpp"
#include "core/simd/buffer.hpp"
#include "core/simd/vector.hpp"

namespace noisecurve {
namespace {

using namespace simd;

constexpr Index kStripRows = 32;

// The means of a row of blocks. Each row of pixels is read once, however many blocks it is in.
class RowMeans {
 public:
  RowMeans(const Plane& plane, int size)
      : plane_(plane),
        size_(size),
        pitch_(round_up_to_lanes(plane.cols + size) + kLanes),
        held_(size, -1),
        rows_(size * pitch_),
        sums_(pitch_) {}

  // Valid until the next call, and readable to a whole number of vectors.
  const float* operator()(Index top) {
    const int size = size_;
    const Index pitch = pitch_, cols = plane_.cols;
    float *rows = rows_.data(), *sums = sums_.data();
    for (Index y = top; y < top + size; ++y) {
      if (held_[y % size] != y) plane_.read_row(y, 0, cols, rows + y % size * pitch);
      held_[y % size] = y;
    }
    add_up(rows, pitch, 1);
    add_up(sums, 1, 1.0f / (size * size));
    return sums;
  }

 private:
  void add_up(const float* values, Index step, float factor) {
    const int size = size_;
    float* sums = sums_.data();
    for (Index x = 0, cols = plane_.cols; x < cols; x += kLanes) {
      Floats total = load(values + x);
      for (int k = 1; k < size; ++k) total += load(values + x + k * step);
      store(sums + x, total * factor);
    }
  }

  const Plane& plane_;
  int size_;
  Index pitch_;
  std::vector<Index> held_;
  Buffer<float> rows_, sums_;
};

// Finds a mean's bin. A table over the edges' range leaves a search only where an edge is near.
class BinFinder {
 public:
  explicit BinFinder(const std::vector<float>& edges)
      : edges_(edges), origin_(edges.empty() ? 0 : edges.front()), below_(kCells + 2) {
    const float range = edges.empty() ? 0 : edges.back() - origin_;
    per_unit_ = std::min((kCells - 2) / range, std::numeric_limits<float>::max());
    for (const float edge : edges) ++below_[cells(broadcast(edge))[0] + 1];
    for (int cell = 0; cell < kCells; ++cell) below_[cell + 1] += below_[cell];
    below_[kCells] = below_[kCells + 1] = edges.size() + 1;
    for (int cell = 0; cell <= kCells; ++cell) {
      sure_.push_back(below_[cell] == below_[cell + 1] ? below_[cell] : kUnsure);
    }
  }

  void label(const float* means, Index count, std::int32_t* scratch, Label* labels) const {
    for (Index x = 0; x < count; x += kLanes) store(scratch + x, cells(load(means + x)));
    const Label* sure = sure_.data();
    for (Index x = 0; x < count; ++x) {
      labels[x] = sure[scratch[x]];
      if (labels[x] == kUnsure) labels[x] = search(means[x], scratch[x]);
    }
  }

 private:
  static constexpr int kCells = 1 << 14;
  static constexpr Label kUnsure = std::numeric_limits<Label>::max();

  // Never falls as the mean rises. NaN has a cell of its own, after the last.
  Ints cells(Floats means) const {
    const Floats cell =
        min(max((means - origin_) * per_unit_ + 1, Floats{}), broadcast(kCells - 1));
    return means == means ? __builtin_convertvector(cell, Ints) : Ints{} + kCells;
  }

  Label search(float mean, int cell) const {
    const auto last = edges_.begin() + std::min<Index>(below_[cell + 1], edges_.size());
    return std::upper_bound(edges_.begin() + below_[cell], last, mean) - edges_.begin();
  }

  const std::vector<float>& edges_;
  float origin_, per_unit_;
  std::vector<Label> below_, sure_;
};

// Scores are never negative, so their bits sort as they do.
std::uint64_t rank(const ScoredBlock& entry) {
  std::uint32_t bits;
  std::memcpy(&bits, &entry.score, sizeof bits);
  return std::uint64_t{bits} << 32 | entry.block;
}

// Leaves each block once, with its lowest score.
void merge_repeats(std::vector<ScoredBlock>& entries) {
  int bits = 4;
  while (std::size_t{1} << bits < 8 * entries.size()) ++bits;
  std::vector<std::uint32_t> slots(std::size_t{1} << bits);  // one more than an entry's place
  std::uint32_t distinct = 0;
  for (const ScoredBlock entry : entries) {
    std::size_t slot = entry.block * 0x9e3779b97f4a7c15ull >> (64 - bits);
    while (slots[slot] && entries[slots[slot] - 1].block != entry.block) {
      slot = (slot + 1) & (slots.size() - 1);
    }
    if (slots[slot]) {
      float& score = entries[slots[slot] - 1].score;
      score = std::min(score, entry.score);
    } else {
      entries[distinct] = entry;
      slots[slot] = ++distinct;
    }
  }
  entries.resize(distinct);
}

}  // namespace

void block_means(const Plane& plane, int size, Index stride, int threads, float* out) {
  const Index rows = block_count(plane.rows, size, stride);
  const Index cols = block_count(plane.cols, size, stride);
  parallel_workers(ceil_div(rows, kStripRows), threads, [&] {
    return [&, row_means = RowMeans(plane, size)](Index strip) mutable {
      for (Index y = strip * kStripRows; y < std::min((strip + 1) * kStripRows, rows); ++y) {
        const float* means = row_means(y * stride);
        for (Index x = 0; x < cols; ++x) out[y * cols + x] = means[x * stride];
      }
    };
  });
}

std::vector<Index> label_blocks(const Plane& plane, int size, const std::vector<float>& edges,
                                int threads, Label* labels) {
  const Index rows = block_count(plane.rows, size), cols = block_count(plane.cols, size);
  const BinFinder finder(edges);
  // Neighbours often share a bin: with one counter each, they need not wait for each other.
  constexpr Index kCounters = 4;
  std::vector<Index> totals(edges.size() + 2);
  std::mutex totals_lock;
  parallel_workers(ceil_div(rows, kStripRows), threads, [&] {
    return [&, row_means = RowMeans(plane, size),
            scratch = Buffer<std::int32_t>(round_up_to_lanes(cols))](Index strip) mutable {
      std::vector<std::uint32_t> counts(kCounters * totals.size());
      for (Index y = strip * kStripRows; y < std::min((strip + 1) * kStripRows, rows); ++y) {
        Label* row = labels + y * cols;
        finder.label(row_means(y), cols, scratch.data(), row);
        for (Index x = 0; x < cols; ++x) ++counts[row[x] * kCounters + (x & (kCounters - 1))];
      }
      const std::lock_guard guard(totals_lock);
      for (std::size_t k = 0; k < counts.size(); ++k) totals[k / kCounters] += counts[k];
    };
  });
  return totals;
}

LowestScores::LowestScores(const std::vector<Index>& quotas)
    : bins_(quotas.size()), ceilings_(quotas.size()) {
  for (std::size_t bin = 0; bin < quotas.size(); ++bin) {
    bins_[bin].quota = quotas[bin];
    ceilings_[bin] = quotas[bin] ? std::numeric_limits<float>::max() : -1;
  }
}

void LowestScores::offer(Index index, ScoredBlock candidate) {
  if (!(candidate.score <= ceiling(index))) return;
  Bin& bin = bins_[index];
  const std::lock_guard guard(bin.lock);
  bin.held.push_back(candidate);
  if (bin.held.size() > bin.quota + bin.quota / 2) prune(index);
}

void LowestScores::prune(Index index) {
  Bin& bin = bins_[index];
  std::vector<ScoredBlock>& held = bin.held;
  merge_repeats(held);
  if (!bin.quota || held.size() < bin.quota) return;
  select(held.data(), held.data() + bin.quota - 1, held.data() + held.size(),
         [](const ScoredBlock& a, const ScoredBlock& b) { return rank(a) < rank(b); });
  held.resize(bin.quota);
  ceilings_[index].store(held.back().score, std::memory_order_relaxed);
}

std::vector<ScoredBlock> LowestScores::result() {
  std::vector<ScoredBlock> all;
  for (Index bin = 0; bin < bin_count(); ++bin) {
    prune(bin);
    const auto start = all.insert(all.end(), bins_[bin].held.begin(), bins_[bin].held.end());
    std::sort(start, all.end(), [](const auto& a, const auto& b) { return a.block < b.block; });
  }
  return all;
}

}  // namespace noisecurve
