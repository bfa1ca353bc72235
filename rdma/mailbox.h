#pragma once

#include <memory>
#include <optional>
#include <string>

#include "rdma/anonymous_memory.h"

namespace brmr::rdma {

// Room for one numbered letter each way between two nodes. Nothing announces a letter, so the
// receiver has to look for it. One may be lost, but none is ever found damaged or under another
// number. Lives on the loop.
class Mailbox : Pinned {
 public:
  static constexpr size_t kMaxLetter = 66 * kKiB;

  // The memory behind one. It may block.
  [[nodiscard]] static Result<std::unique_ptr<AnonymousMemory>> NewMemory(Transport& transport);

  // `memory` outlives it, and serves no other mailbox that is open or attached.
  Mailbox(AnonymousMemory& memory, const std::string& self, std::string other);

  // Lets the other node put letters here, and returns what it needs for that. It is as secret as
  // a ticket, and voids the one before.
  [[nodiscard]] std::optional<std::string> Open();
  [[nodiscard]] bool open() const { return window_ != nullptr; }

  void Attach(std::string_view invitation);
  // From Attach until that fails or the link breaks.
  [[nodiscard]] bool attached() const { return link_ != nullptr; }

  // Replaces the letter before. False if it is too long, or the link is not ready for it.
  [[nodiscard]] bool Put(uint64_t number, std::string_view letter);
  [[nodiscard]] std::optional<std::string> Find(uint64_t number) const;

 private:
  void OnBroken(const Error& why);

  AnonymousMemory& memory_;
  std::string other_;
  uint64_t outbox_;  // Offsets in the memory.
  uint64_t inbox_;

  std::unique_ptr<Window> window_;
  uint64_t own_salt_ = 0;  // Keeps apart the numbers of the mailboxes that this memory has served.

  std::unique_ptr<Link> link_;
  uint64_t others_salt_ = 0;
  std::optional<uint64_t> puts_;  // Since the link became ready.
};

}  // namespace brmr::rdma
