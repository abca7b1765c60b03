#include "core/block_transform.hpp"

#include <Eigen/Core>

namespace noisecurve {
namespace {

using Matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Square = Eigen::Map<Matrix>;
using View = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

Square square(float* values, int size) { return Square(values, size, size); }

View view(const float* values, int size, Index stride) {
  return View(values, size, size, Eigen::OuterStride<>(stride));
}

}  // namespace

BlockTransform<kAnySize>::BlockTransform(int size)
    : size_(size),
      basis_(dct_basis(size)),
      transposed_(size * size),
      block_(size * size),
      half_(size * size) {
  square(transposed_.data(), size) = square(basis_.data(), size).transpose();
}

void BlockTransform<kAnySize>::operator()(const float* pixels, Index stride, float* out) {
  square(out, size_) = view(pixels, size_, stride);
  transform(out);
}

float BlockTransform<kAnySize>::weighted_distance(const float* a, const float* b, Index stride,
                                                  const float* weights) {
  square(block_.data(), size_) = view(a, size_, stride) - view(b, size_, stride);
  transform(block_.data());
  float total = 0;
  for (int k = 0; k < size_ * size_; ++k) total += weights[k] * block_[k] * block_[k];
  return total;
}

// The corner pixel is taken out and put back, so that a bright block keeps its faint detail. The
// products run in aligned scratch memory: where `values` lies must not change their rounding.
void BlockTransform<kAnySize>::transform(float* values) {
  const float corner = values[0];
  Square block = square(block_.data(), size_), half = square(half_.data(), size_);
  block.array() = square(values, size_).array() - corner;
  half.noalias() = square(basis_.data(), size_).lazyProduct(block);
  block.noalias() = half.lazyProduct(square(transposed_.data(), size_));
  block(0, 0) += corner * size_;
  square(values, size_) = block;
}

}  // namespace noisecurve
