#include "rdma/cipher.h"

#include <sodium.h>

#include <cstring>

namespace brmr::rdma {

static_assert(sizeof(Key) == crypto_aead_chacha20poly1305_ietf_KEYBYTES);
static_assert(Cipher::kOverhead == crypto_aead_chacha20poly1305_ietf_ABYTES);

std::string Cipher::Seal(std::string_view plain) {
  std::string sealed(plain.size() + kOverhead, '\0');
  crypto_aead_chacha20poly1305_ietf_encrypt(reinterpret_cast<unsigned char*>(sealed.data()),
                                            nullptr, Unsigned(plain), plain.size(), nullptr, 0,
                                            nullptr, NextNonce().data(), key_.data());
  return sealed;
}

bool Cipher::Open(std::string_view sealed, std::string& plain) {
  if (sealed.size() < kOverhead) return false;
  plain.resize(sealed.size() - kOverhead);
  return crypto_aead_chacha20poly1305_ietf_decrypt(
             reinterpret_cast<unsigned char*>(plain.data()), nullptr, nullptr, Unsigned(sealed),
             sealed.size(), nullptr, 0, NextNonce().data(), key_.data()) == 0;
}

std::array<unsigned char, 12> Cipher::NextNonce() {
  std::array<unsigned char, crypto_aead_chacha20poly1305_ietf_NPUBBYTES> nonce{};
  std::memcpy(nonce.data(), &count_, sizeof(count_));
  ++count_;
  return nonce;
}

}  // namespace brmr::rdma
