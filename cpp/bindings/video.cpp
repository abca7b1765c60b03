#include <algorithm>
#include <cmath>

#include "bindings/common.hpp"
#include "video/difference.hpp"
#include "video/pre_blur.hpp"
#include "video/ring_match.hpp"
#include "video/ring_search.hpp"

namespace noisecurve::bindings {
namespace {

constexpr int kLargestSide = 4096, kLargestTransform = 128, kLargestSearch = 256;

// Owns the arrays that `BlockPairs` views.
struct PairArrays {
  Array<float> reference, moving;
  Array<std::int32_t> positions, offsets;

  // Every block, of `side` pixels and `margin` more on each edge, must lie inside its frame.
  BlockPairs view(Index side, Index margin) const {
    require(reference.ndim() == 2 && moving.ndim() == 2, "frames must have two dimensions");
    require(positions.ndim() == 2 && positions.shape(1) == 2 && offsets.ndim() == 2 &&
                offsets.shape(1) == 2 && offsets.shape(0) == positions.shape(0),
            "positions and offsets must both have shape (blocks, 2)");
    const BlockPairs pairs{{reference.data(), reference.shape(0), reference.shape(1)},
                           {moving.data(), moving.shape(0), moving.shape(1)},
                           positions.data(),
                           offsets.data(),
                           positions.shape(0)};
    const auto inside = [&](const FloatImage& image, Index row, Index col) {
      return std::min(row, col) >= margin && row + side + margin <= image.rows &&
             col + side + margin <= image.cols;
    };
    bool all_inside = true;
    for (Index block = 0; block < pairs.count; ++block) {
      all_inside &= inside(pairs.reference, pairs.row(block), pairs.col(block)) &&
                    inside(pairs.moving, pairs.moved_row(block), pairs.moved_col(block));
    }
    require(all_inside, "a block reaches outside its frame");
    return pairs;
  }

  BlockPairs view(const DifferenceOptions& options) const {
    require(options.size >= 2 && options.size <= kLargestTransform, "size must be from 2 to 128");
    require(options.factor >= 1 && options.factor <= 64 && !(options.factor & (options.factor - 1)),
            "factor must be a power of two, up to 64");
    require(options.align <= 0 || options.size >= 4, "aligning needs a size of at least 4");
    require(std::isfinite(options.flicker), "flicker must be finite");
    return view(options.size * options.factor,
                options.align > 0 ? kAlignMargin * options.factor : 0);
  }
};

void require_ring(int size, int ring, int search) {
  require(search >= 0 && search <= kLargestSearch, "search must be from 0 to 256");
  require(size >= 1 && size <= kLargestSide && ring >= 1 && ring <= kLargestSide,
          "size and ring must be from 1 to 4096");
}

bool same_shape(const Plane& a, const Plane& b) { return a.rows == b.rows && a.cols == b.cols; }

Array<float> blur(const std::vector<Plane>& planes, int threads) {
  require(!planes.empty() && planes[0].rows > 0 && planes[0].cols > 0, "the plane is empty");
  for (const Plane& plane : planes) require(same_shape(plane, planes[0]), "planes differ in shape");
  return computed<float>({planes[0].rows, planes[0].cols},
                         [&](float* out) { pre_blur(planes, threads, out); });
}

py::tuple match(const Plane& reference, const Plane& moving, int size, int ring, int search,
                int stride, int threads) {
  require_ring(size, ring, search);
  require(stride >= 1, "stride must be positive");
  require(same_shape(reference, moving), "the frames differ in shape");
  const RingSearch options{size, ring, search, stride};
  require(std::min(reference.rows, reference.cols) >= size + 2 * options.margin(),
          "the frames are smaller than a block with its ring and search range");
  const Index rows = options.blocks_along(reference.rows);
  const Index cols = options.blocks_along(reference.cols);
  Array<std::int32_t> offsets({rows, cols, Index{2}});
  const auto costs =
      computed<double>({rows, cols}, [&, best = offsets.mutable_data()](double* out) {
        ring_match(reference, moving, options, threads, best, out);
      });
  return py::make_tuple(offsets, costs);
}

py::tuple search_rings(const PairArrays& arrays, int size, int ring, int reach, bool absolute,
                       int threads) {
  require_ring(size, ring, reach);
  const BlockPairs pairs = arrays.view(size, ring + reach);
  Array<std::int32_t> offsets({pairs.count, Index{2}});
  const auto costs =
      computed<float>({2, pairs.count}, [&, best = offsets.mutable_data()](float* out) {
        ring_search(pairs, size, ring, reach, absolute, threads, best, out);
      });
  return py::make_tuple(offsets, costs);
}

Array<float> coefficients(const PairArrays& arrays, const DifferenceOptions& options, int threads) {
  const BlockPairs pairs = arrays.view(options);
  return computed<float>({pairs.count, Index{options.size}, Index{options.size}},
                         [&](float* out) { difference_dct(pairs, options, threads, out); });
}

Array<float> bands(const PairArrays& arrays, const DifferenceOptions& options,
                   const Array<float>& weights, int threads) {
  const BlockPairs pairs = arrays.view(options);
  require(weights.ndim() == 3 && weights.shape(0) <= 2 && weights.shape(1) == options.size &&
              weights.shape(2) == options.size,
          "weights must have shape (at most 2 bands, size, size)");
  return computed<float>({kStatisticCount + weights.shape(0), pairs.count}, [&](float* out) {
    difference_bands(pairs, options, weights.data(), weights.shape(0), threads, out);
  });
}

Array<double> spectra(const PairArrays& arrays, const DifferenceOptions& options,
                      const Array<std::int64_t>& bounds, int threads) {
  const BlockPairs pairs = arrays.view(options);
  const std::int64_t* first = bounds.data();
  const Index bins = bounds.size() - 1;
  require(bins >= 0 && first[0] >= 0 && first[bins] <= pairs.count &&
              std::is_sorted(first, first + bins + 1),
          "bounds must rise, and lie among the blocks");
  return computed<double>({bins, Index{options.size}, Index{options.size}}, [&](double* out) {
    difference_spectra(pairs, options, first, bins, threads, out);
  });
}

// Python passes these two structures as named tuples.
PairArrays pair_arrays(py::handle pairs) {
  return {Array<float>(pairs.attr("reference")), Array<float>(pairs.attr("moving")),
          Array<std::int32_t>(pairs.attr("positions")), Array<std::int32_t>(pairs.attr("offsets"))};
}

DifferenceOptions difference_options(py::handle transform) {
  return {transform.attr("size").cast<int>(), transform.attr("factor").cast<int>(),
          transform.attr("flicker").cast<float>(), transform.attr("align").cast<int>()};
}

const Topic topic([](py::module_& module) {
  module.def("pre_blur", &blur, "planes"_a, "threads"_a);
  module.def("ring_match", &match, "reference"_a, "moving"_a, "size"_a, "ring"_a, "search"_a,
             "stride"_a, "threads"_a);
  module.def("ring_search",
             [](py::handle pairs, int size, int ring, int reach, bool absolute, int threads) {
               return search_rings(pair_arrays(pairs), size, ring, reach, absolute, threads);
             });
  module.def("difference_dct", [](py::handle pairs, py::handle transform, int threads) {
    return coefficients(pair_arrays(pairs), difference_options(transform), threads);
  });
  module.def("difference_bands",
             [](py::handle pairs, py::handle transform, const Array<float>& weights, int threads) {
               return bands(pair_arrays(pairs), difference_options(transform), weights, threads);
             });
  module.def("difference_spectra", [](py::handle pairs, py::handle transform,
                                      const Array<std::int64_t>& bounds, int threads) {
    return spectra(pair_arrays(pairs), difference_options(transform), bounds, threads);
  });
});

}  // namespace
}  // namespace noisecurve::bindings
