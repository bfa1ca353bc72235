#pragma once

#include <map>
#include <mutex>
#include <set>

#include "engine/arbiter/disk_path.h"

namespace brmr {

// The reservation state of a SCSI disk, to SPC's rules. Host "a" has the paths "a0" and "a1".
class FakeScsiDisk {
 public:
  using Action = ReserveOut::Action;
  using Outcome = DiskPath::Outcome;

  // Set these before the disk is in use.
  bool can_abort = true;
  bool can_persist = true;
  bool checks_key_first = false;  // Before it looks at whether it knows the action.
  std::function<void(const std::string& path)> before_command = [](const std::string&) {};

  ListPaths PathsOf(const std::string& host) {
    return [paths = DiskPaths{std::make_shared<Path>(*this, host + "0"),
                              std::make_shared<Path>(*this, host + "1")}] { return paths; };
  }

  void SetDown(const std::string& path, bool down) {
    const std::lock_guard lock(mutex_);
    down_[path] = down;
  }

  void Forget(const std::string& path) {
    const std::lock_guard lock(mutex_);
    Unregister(path);
  }

  void Plant(const std::string& path, ReservationKey key, bool holds) {
    const std::lock_guard lock(mutex_);
    keys_[path] = key;
    if (holds) holder_ = path;
  }

  bool TakesWrite(const std::string& path) {
    const std::lock_guard lock(mutex_);
    return holder_.empty() || keys_.contains(path);
  }

  std::set<std::string> Registered() {
    const std::lock_guard lock(mutex_);
    std::set<std::string> paths;
    for (const auto& [path, key] : keys_) paths.insert(path);
    return paths;
  }

  std::optional<ReservationKey> HolderKey() {
    const std::lock_guard lock(mutex_);
    return holder_.empty() ? std::nullopt : std::optional(keys_.at(holder_));
  }

  [[nodiscard]] bool persists() const { return persists_; }
  [[nodiscard]] int aborts() const { return aborts_; }

 private:
  class Path final : public DiskPath {
   public:
    Path(FakeScsiDisk& disk, std::string name) : disk_(disk), name_(std::move(name)) {}

    [[nodiscard]] const std::string& name() const override { return name_; }

    Result<std::optional<Holder>> ReadHolder() override {
      if (!disk_.Reaches(name_)) return Fail("is down");
      const std::optional<ReservationKey> key = disk_.HolderKey();
      return key ? std::optional(Holder{*key}) : std::nullopt;
    }

    Result<std::vector<ReservationKey>> ReadKeys() override {
      if (!disk_.Reaches(name_)) return Fail("is down");
      const std::lock_guard lock(disk_.mutex_);
      std::vector<ReservationKey> keys;
      for (const auto& [path, key] : disk_.keys_) keys.push_back(key);
      return keys;
    }

    Outcome Send(const ReserveOut& command) override {
      return disk_.Reaches(name_) ? disk_.Execute(name_, command) : Outcome::kFailed;
    }

   private:
    FakeScsiDisk& disk_;
    std::string name_;
  };

  bool Reaches(const std::string& path) {
    before_command(path);
    const std::lock_guard lock(mutex_);
    return !down_[path];
  }

  Outcome Execute(const std::string& path, const ReserveOut& command) {
    const std::lock_guard lock(mutex_);
    if (command.persist && !can_persist) return Outcome::kUnsupported;
    const bool wrong_key = command.action != Action::kRegister &&
                           (!keys_.contains(path) || keys_[path] != command.key);
    if (wrong_key && checks_key_first) return Outcome::kConflict;
    if (command.action == Action::kPreemptAndAbort && !can_abort) return Outcome::kUnsupported;
    if (wrong_key) return Outcome::kConflict;
    if (command.action == Action::kRegister || command.action == Action::kRekey) {
      persists_ = command.persist;
      keys_[path] = command.operand;
      if (command.operand == ReservationKey()) Unregister(path);
      return Outcome::kDone;
    }
    if (command.action != Action::kReserve) return Preempt(path, command);
    if (holder_.empty()) holder_ = path;
    return holder_ == path ? Outcome::kDone : Outcome::kConflict;
  }

  Outcome Preempt(const std::string& path, const ReserveOut& command) {
    if (!holder_.empty() && keys_[holder_] == command.operand) holder_ = path;
    const size_t removed = std::erase_if(keys_, [&](const auto& entry) {
      return entry.first != path && entry.second == command.operand;
    });
    if (removed == 0 && command.operand != command.key) return Outcome::kConflict;
    if (command.action == Action::kPreemptAndAbort) ++aborts_;
    return Outcome::kDone;
  }

  void Unregister(const std::string& path) {
    keys_.erase(path);
    if (holder_ == path) holder_.clear();
  }

  std::mutex mutex_;
  std::map<std::string, ReservationKey> keys_;
  std::map<std::string, bool> down_;
  std::string holder_;
  bool persists_ = false;
  int aborts_ = 0;
};

}  // namespace brmr
