#pragma once

#include <algorithm>
#include <array>
#include <initializer_list>
#include <string_view>

#include "target/scsi/request.h"

namespace brmr::scsi {

// Builds the data of a small reply, front to back.
class Page {
 public:
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] std::span<const uint8_t> bytes() const { return std::span(bytes_).first(size_); }

  Page& Add(std::initializer_list<uint8_t> bytes) {
    for (const uint8_t byte : bytes) bytes_.at(size_++) = byte;
    return *this;
  }

  Page& AddNumber(size_t width, uint64_t value) {
    size_ += width;
    SetNumber(size_ - width, width, value);
    return *this;
  }

  // Left-aligned, and padded with spaces.
  Page& AddText(size_t width, std::string_view text) {
    for (size_t i = 0; i < width; ++i) Add({static_cast<uint8_t>(i < text.size() ? text[i] : ' ')});
    return *this;
  }

  Page& AddZeros(size_t count) {
    size_ += count;
    return *this;
  }

  Page& PadTo(size_t size) { return AddZeros(size - size_); }

  // Fills in a field that counts the bytes after itself.
  Page& SetLength(size_t at, size_t width) {
    SetNumber(at, width, size_ - at - width);
    return *this;
  }

  // Returns as much as the CDB's allocation length allows.
  [[nodiscard]] Reply Send(const Request& request, uint64_t allocation) const {
    const size_t length = std::min<uint64_t>(size_, allocation);
    std::ranges::copy(std::as_bytes(bytes().first(std::min(length, request.data_in.size()))),
                      request.data_in.begin());
    return {.in_length = static_cast<uint32_t>(length)};
  }

 private:
  void SetNumber(size_t at, size_t width, uint64_t value) {
    for (size_t i = width; i-- > 0; value >>= 8U) bytes_.at(at + i) = static_cast<uint8_t>(value);
  }

  std::array<uint8_t, 2048> bytes_{};
  size_t size_ = 0;
};

}  // namespace brmr::scsi
