#pragma once

#include <functional>
#include <optional>
#include <string>

#include "mgmt/leg/leg_head.h"
#include "mgmt/leg/leg_store.h"

namespace brmr {

// The part of a leg that blocks: it keeps the store and the ring, and sees to it that there is a
// head exactly while the pool is MAPPED or being mapped; with separate disks, while there is a
// store. Every call comes from the leg's thread.
class LegKeeper : Pinned {
 public:
  // `publish` runs on the loop before `head` is touched, and copies what the loop needs from here.
  LegKeeper(const NodeParts& parts, PoolRecord record, LegHead& head, std::function<void()> publish)
      : parts_(parts),
        store_(parts.state_folder, std::move(record)),
        head_(head),
        publish_(std::move(publish)) {}

  [[nodiscard]] const LegStore& store() const { return store_; }
  // Why no head could be started on a store that needs one. Else empty.
  [[nodiscard]] const std::string& head_problem() const { return head_problem_; }

  // Starts a head if the store needs one, and retires one that it does not, unless it is `wanted`.
  void Tend(bool wanted);

  // Starts a head for a map, if there is none. A failure leaves nothing behind.
  [[nodiscard]] Result<> Prepare(ArbiterKind arbiter);

  // An empty path stands for the leg's own store. What is known of the ring is filled in even if
  // the store cannot be read.
  [[nodiscard]] Result<> Inspect(const std::string& path, Inspection& found);
  [[nodiscard]] Result<> UseStore(const std::string& path,
                                  const std::function<Result<>(const StoreFile&)>& use);

  [[nodiscard]] Result<> Define(const Definition& definition) { return store_.Define(definition); }

  // Lengthens the file under the head, so that it has room for a pool of that size.
  [[nodiscard]] Result<> GrowFile(uint64_t pool_size);

  // Whether the path leads to the file or device that the head has open.
  [[nodiscard]] bool Holds(const std::string& path) const;
  // Also retires the head, which may have heard of the membership.
  [[nodiscard]] Result<> ClearRegistries();

  // Gives up what the head had, once that is gone, and its ring unless the store may depend on it.
  void Release();

  // Retires the head, if any, and then lets `change` at the store.
  [[nodiscard]] Result<> ChangeStore(bool even_if_mapped,
                                     const std::function<Result<>(LegStore&)>& change);

 private:
  // With no arbiter given, only if the store needs one.
  [[nodiscard]] Result<> StartHead(std::optional<ArbiterKind> arbiter);
  [[nodiscard]] Result<> StartHeadOn(StoreFile file, ArbiterKind arbiter);
  bool RetireHead(bool even_if_mapped);
  void TendHead(bool wanted);
  void DeleteRing(const Uuid& pool) const;
  [[nodiscard]] std::optional<RingId> FindRing() const;

  const NodeParts& parts_;
  LegStore store_;
  LegHead& head_;
  const std::function<void()> publish_;
  std::optional<HeadResources> resources_;
  std::string head_problem_;
};

}  // namespace brmr
