#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace brmr::rdma {

using Key = std::array<unsigned char, 32>;

// ChaCha20-Poly1305 for one direction of one connection. The nonce counts the messages, so one
// that is dropped, repeated or moved fails to open, like one that was changed.
//
// A frame is the length of its cargo, then the sealed message with the cargo's CRC32C at its end,
// then the cargo as it is. The seal covers that length too.
class Cipher {
 public:
  static constexpr size_t kOverhead = 24;

  Cipher() = default;
  explicit Cipher(const Key& key) : key_(key) {}

  // Returns the frame up to its cargo.
  [[nodiscard]] std::string Seal(std::string_view plain, std::string_view cargo = {});
  // `plain` becomes the message, and then the cargo.
  [[nodiscard]] bool Open(std::string_view frame, std::string& plain);

 private:
  std::array<unsigned char, 12> NextNonce();

  Key key_{};
  uint64_t count_ = 0;
};

// Bytes as libsodium takes them.
inline const unsigned char* Unsigned(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

}  // namespace brmr::rdma
