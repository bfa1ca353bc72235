#include "base/uuid.h"

#include <uuid/uuid.h>

#include <algorithm>

namespace brmr {

Uuid Uuid::Random() {
  Uuid uuid;
  uuid_generate_random(uuid.bytes.data());
  return uuid;
}

std::optional<Uuid> Uuid::Parse(std::string_view text) {
  Uuid uuid;
  if (uuid_parse(std::string(text).c_str(), uuid.bytes.data()) != 0) return std::nullopt;
  return uuid;
}

std::optional<Uuid> Uuid::FromBytes(std::string_view raw) {
  Uuid uuid;
  if (raw.size() != uuid.bytes.size()) return std::nullopt;
  std::copy(raw.begin(), raw.end(), uuid.bytes.begin());
  return uuid;
}

std::string Uuid::ToString() const {
  std::array<char, UUID_STR_LEN> text{};
  uuid_unparse_lower(bytes.data(), text.data());
  return text.data();
}

}  // namespace brmr
