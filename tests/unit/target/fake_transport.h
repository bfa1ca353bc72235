#pragma once

#include <map>
#include <set>

#include "target/scsi/transport.h"

namespace brmr::scsi {

// One head's sessions. A command whose tag is not in `tags` comes from a stranger.
class FakeTransport final : public Transport {
 public:
  [[nodiscard]] Sender SenderOf(void* tag) const override {
    ++lookups;
    const auto found = tags.find(tag);
    return found == tags.end() ? Sender{.initiator = "iqn.stranger"} : found->second;
  }
  [[nodiscard]] bool IsAbandoned(void* tag) const override { return abandoned.contains(tag); }
  [[nodiscard]] std::vector<Sender> Senders() const override { return logged_in; }
  [[nodiscard]] bool HearsOtherHead() const override { return hears_other_head; }

  void AnnounceReset() override { ++resets_announced; }
  void OnResetShared() override { ++resets_shared; }
  void TendSoon() override { wants_tending = true; }

  std::map<void*, Sender> tags;
  std::set<void*> abandoned;
  std::vector<Sender> logged_in;
  bool hears_other_head = true;

  mutable int lookups = 0;
  int resets_announced = 0;
  int resets_shared = 0;
  bool wants_tending = false;
};

}  // namespace brmr::scsi
