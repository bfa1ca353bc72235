#include "target/scsi/nexus.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "target/scsi/request.h"

namespace brmr::scsi {
namespace {

constexpr uint8_t kIscsiPortFormat = 0x45;
constexpr size_t kHeaderSize = 4;
constexpr std::string_view kSeparator = ",i,0x";
constexpr size_t kIsidDigits = 12;

char Lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

}  // namespace

bool Nexus::HasPort(std::string_view name, uint64_t session_isid) const {
  return isid == session_isid && std::ranges::equal(initiator, name, {}, Lower, Lower);
}

std::string TransportId(const Nexus& nexus) {
  std::string text = fmt::format("{}{}{:012x}", nexus.initiator, kSeparator, nexus.isid);
  text.resize(AlignUp(text.size() + 1, 4));
  std::string id = {kIscsiPortFormat, 0};
  AppendField(id, 2, text.size());
  return id + text;
}

std::optional<Nexus> TakeTransportId(std::span<const uint8_t>& bytes, NodeId head) {
  if (bytes.size() < kHeaderSize || bytes[0] != kIscsiPortFormat) return std::nullopt;
  const size_t length = Field(bytes, 2, 2);
  if (length % 4 != 0 || length > bytes.size() - kHeaderSize) return std::nullopt;
  std::string_view text = AsText(std::as_bytes(bytes.subspan(kHeaderSize, length)));
  bytes = bytes.subspan(kHeaderSize + length);

  const size_t end = text.find('\0');
  if (end == std::string_view::npos) return std::nullopt;
  text = text.substr(0, end);
  const size_t name_size = text.rfind(kSeparator);
  if (name_size == 0 || name_size > kMaxInitiatorName) return std::nullopt;
  const std::string_view digits = text.substr(name_size + kSeparator.size());
  Nexus nexus{std::string(text.substr(0, name_size)), 0, head};
  if (digits.size() != kIsidDigits ||
      std::from_chars(digits.begin(), digits.end(), nexus.isid, 16).ptr != digits.end()) {
    return std::nullopt;
  }
  return nexus;
}

void AppendField(std::string& bytes, size_t size, uint64_t value) {
  while (size-- > 0) bytes.push_back(static_cast<char>(value >> (8 * size)));
}

}  // namespace brmr::scsi
