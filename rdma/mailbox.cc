#include "rdma/mailbox.h"

#include <glog/logging.h>
#include <sodium.h>

#include <atomic>

#include "base/crc32c.h"
#include "base/stream_copy.h"
#include "rdma/wire.h"

namespace brmr::rdma {
namespace {

// A slot is a cache line for the stamp, then an envelope, then the letter. The stamp is the salt
// plus the letter's number. It has a write of its own, and so lands last.
constexpr uint64_t kSlot = 68 * kKiB;

struct Envelope {
  uint32_t length;
  uint32_t crc;  // For the last copy of an earlier link, which may land on top of a letter.
};
constexpr uint64_t kLetterAt = kCacheLine + sizeof(Envelope);
static_assert(kLetterAt + Mailbox::kMaxLetter <= kSlot);

uint32_t Checksum(uint64_t stamp, std::string_view letter) {
  return Crc32c(AsBytes(letter), Crc32c(BytesOf(stamp)));
}

}  // namespace

Result<std::unique_ptr<AnonymousMemory>> Mailbox::NewMemory(Transport& transport) {
  return AnonymousMemory::Register(transport, "mailbox", 2 * kSlot);
}

Mailbox::Mailbox(AnonymousMemory& memory, const std::string& self, std::string other)
    : memory_(memory),
      other_(std::move(other)),
      outbox_(self < other_ ? 0 : kSlot),
      inbox_(kSlot - outbox_) {
  randombytes_buf(&own_salt_, sizeof(own_salt_));
}

std::optional<std::string> Mailbox::Open() {
  window_.reset();
  auto window = memory_.region().Expose();
  if (!window) return std::nullopt;
  window_ = std::move(*window);
  return std::string(Encode(own_salt_)) + window_->Ticket();
}

void Mailbox::Attach(std::string_view invitation) {
  others_salt_ = Take<uint64_t>(invitation).value_or(0);
  puts_.reset();
  link_.reset();
  link_ = memory_.region().Attach(other_, invitation,
                                  {.on_ready = [this] { puts_ = 0; },
                                   .on_confirmed = [] {},
                                   .on_broken = [this](const Error& why) { OnBroken(why); }});
}

// A link that has worked breaks whenever the other node stops, which is no news.
void Mailbox::OnBroken(const Error& why) {
  if (!puts_) {
    LOG_EVERY_T(WARNING, 600) << "no mailbox, so commands are forwarded over TCP: " << why.message;
  }
  link_.reset();
}

bool Mailbox::Put(uint64_t number, std::string_view letter) {
  // A write that is not confirmed may still read the slot, and would send the new stamp too soon.
  if (!link_ || puts_ != link_->confirmed() || letter.size() > kMaxLetter) return false;
  const Bytes slot = memory_.bytes().subspan(outbox_, kSlot);
  const uint64_t stamp = others_salt_ + number;
  brmr::Put(stamp, slot);
  brmr::Put(Envelope{static_cast<uint32_t>(letter.size()), Checksum(stamp, letter)},
            slot.subspan(kCacheLine));
  std::memcpy(&slot[kLetterAt], letter.data(), letter.size());

  link_->Write(outbox_ + kCacheLine, AlignUp(sizeof(Envelope) + letter.size(), kCacheLine));
  link_->Write(outbox_, kCacheLine);
  link_->Confirm();
  puts_ = *puts_ + 1;
  return true;
}

std::optional<std::string> Mailbox::Find(uint64_t number) const {
  const Bytes slot = memory_.bytes().subspan(inbox_, kSlot);
  const uint64_t stamp = own_salt_ + number;
  const std::atomic_ref landed(*reinterpret_cast<uint64_t*>(slot.data()));
  if (landed.load(std::memory_order_acquire) != stamp) return std::nullopt;

  const auto envelope = Load<Envelope>(slot.subspan(kCacheLine));
  if (envelope.length > kMaxLetter) return std::nullopt;
  std::string letter(AsText(slot.subspan(kLetterAt, envelope.length)));
  if (Checksum(stamp, letter) != envelope.crc) return std::nullopt;
  return letter;
}

}  // namespace brmr::rdma
