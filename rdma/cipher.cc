#include "rdma/cipher.h"

#include <sodium.h>

#include <cstring>

#include "base/crc32c.h"
#include "rdma/wire.h"

namespace brmr::rdma {
namespace {

constexpr size_t kTag = crypto_aead_chacha20poly1305_ietf_ABYTES;

}  // namespace

static_assert(sizeof(Key) == crypto_aead_chacha20poly1305_ietf_KEYBYTES);
static_assert(Cipher::kOverhead == kTag + 2 * sizeof(uint32_t));

std::string Cipher::Seal(std::string_view plain, std::string_view cargo) {
  std::string frame;
  frame.reserve(plain.size() + kOverhead);
  frame.append(Encode(static_cast<uint32_t>(cargo.size())));
  frame.append(plain).append(Encode(Crc32c(AsBytes(cargo)))).append(kTag, '\0');
  auto* text = reinterpret_cast<unsigned char*>(&frame[sizeof(uint32_t)]);
  crypto_aead_chacha20poly1305_ietf_encrypt(text, nullptr, text, plain.size() + sizeof(uint32_t),
                                            Unsigned(frame), sizeof(uint32_t), nullptr,
                                            NextNonce().data(), key_.data());
  return frame;
}

bool Cipher::Open(std::string_view frame, std::string& plain) {
  const std::optional<uint32_t> cargo_size = Take<uint32_t>(frame);
  if (!cargo_size || frame.size() < *cargo_size + sizeof(uint32_t) + kTag) return false;
  const std::string_view sealed = frame.substr(0, frame.size() - *cargo_size);
  const std::string_view cargo = frame.substr(sealed.size());
  plain.reserve(frame.size());
  plain.resize(sealed.size() - kTag);
  if (crypto_aead_chacha20poly1305_ietf_decrypt(reinterpret_cast<unsigned char*>(plain.data()),
                                                nullptr, nullptr, Unsigned(sealed), sealed.size(),
                                                Unsigned(Encode(*cargo_size)), sizeof(uint32_t),
                                                NextNonce().data(), key_.data()) != 0 ||
      !plain.ends_with(Encode(Crc32c(AsBytes(cargo))))) {
    return false;
  }
  plain.resize(plain.size() - sizeof(uint32_t));
  plain.append(cargo);
  return true;
}

std::array<unsigned char, 12> Cipher::NextNonce() {
  std::array<unsigned char, crypto_aead_chacha20poly1305_ietf_NPUBBYTES> nonce{};
  std::memcpy(nonce.data(), &count_, sizeof(count_));
  ++count_;
  return nonce;
}

}  // namespace brmr::rdma
