#include "auto/private/quiet_places.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <utility>

#include "core/parallel.hpp"
#include "core/select.hpp"

namespace noisecurve {
namespace {

// For noise alone, the mean of eight blocks spreads 0.35 times as far as one block does.
constexpr double kEvenSpread = 0.6;
constexpr int kDigitBits = 11, kDigits = 3;

std::vector<float> values_at(const float* map, const Places& places, Index count) {
  std::vector<float> values(count);
  for (Index k = 0; k < count; ++k) values[k] = map[places[k]];
  return values;
}

}  // namespace

float quantile(std::vector<float> values, double level) {
  const double position = level * (values.size() - 1);
  float *nth = values.data() + static_cast<Index>(position), *end = values.data() + values.size();
  select(values.data(), nth, end, std::less<float>());
  if (nth + 1 == end) return *nth;
  return *nth + (position - std::floor(position)) * (*std::min_element(nth + 1, end) - *nth);
}

// A radix sort: the bits of floats that are not negative are in the order of their values.
Places ranked_places(const float* score, Index count) {
  struct Entry {
    std::uint32_t bits;
    std::int32_t place;
  };
  constexpr int kValues = 1 << kDigitBits;
  const auto slot = [](const Entry& entry, int digit) {
    return digit * kValues + (entry.bits >> digit * kDigitBits & (kValues - 1));
  };
  std::vector<Entry> entries;
  entries.reserve(count);
  std::vector<std::int32_t> starts(kDigits * kValues);
  for (std::int32_t place = 0; place < count; ++place) {
    if (std::isnan(score[place])) continue;
    Entry entry{0, place};
    std::memcpy(&entry.bits, score + place, sizeof(float));
    entries.push_back(entry);
    for (int digit = 0; digit < kDigits; ++digit) ++starts[slot(entry, digit)];
  }
  std::vector<Entry> sorted(entries.size());
  for (int digit = 0; digit < kDigits; ++digit) {
    for (std::int32_t at = digit * kValues, total = 0; at < (digit + 1) * kValues; ++at) {
      total += std::exchange(starts[at], total);
    }
    for (const Entry& entry : entries) sorted[starts[slot(entry, digit)]++] = entry;
    entries.swap(sorted);
  }
  Places places(entries.size());
  for (std::size_t k = 0; k < places.size(); ++k) places[k] = entries[k].place;
  return places;
}

Index least_count(Index candidates, double independent, double overlap) {
  return std::ceil(std::max(candidates / 50., std::min(independent * overlap, candidates / 4.)));
}

Index count_alike(const Places& ranked, const float* energy, Index least, double overlap) {
  const std::vector<float> first = values_at(energy, ranked, least);
  const float cap = kOutlierRatio * quantile(first, 0.5);
  double total = 0, squares = 0;
  for (const double value : first) {
    total += std::min<double>(value, cap);
    squares += std::min<double>(value, cap) * std::min<double>(value, cap);
  }
  const double mean = total / least;
  const double spread = std::sqrt(std::max(squares / least - mean * mean, 0.)) / mean;
  const double error = std::min(spread, 0.6) * std::sqrt(overlap / least);
  const double limit = mean * (1.02 + std::min(error, 0.15));
  Index alike = least;
  for (Index count = least + 1; count <= static_cast<Index>(ranked.size()); ++count) {
    total += std::min(energy[ranked[count - 1]], cap);
    alike = total <= limit * count ? count : alike;
  }
  return alike;
}

bool is_homogeneous(const Places& ranked, const float* score, const float* energy, double overlap) {
  if (ranked.size() < 16 * overlap) return false;
  const Places some = thinned(ranked, ranked.size(), 4096);
  const auto spread = [&](const float* map) {
    const std::vector<float> values = values_at(map, some, some.size());
    return quantile(values, 0.9) / quantile(values, 0.1);
  };
  return spread(score) < std::pow(spread(energy), kEvenSpread);
}

Places thinned(const Places& places, Index count, Index most) {
  Places some;
  for (Index k = 0; k < count; k += ceil_div(count, most)) some.push_back(places[k]);
  return some;
}

}  // namespace noisecurve
