#pragma once

#include <map>
#include <set>
#include <string>

#include "base/result.h"

struct target;

namespace brmr::tgt {

// The target of that name, whoever made it, or null.
[[nodiscard]] target* FindTarget(const std::string& iqn);

// The targets that brmr has made in this tgtd. Anybody may delete one at any time.
class OwnTargets {
 public:
  [[nodiscard]] target* Find(const std::string& iqn) const;

  // One with no LUN, which admits nobody. No target has the name yet.
  [[nodiscard]] Result<target*> Make(const std::string& iqn, bool iser);

  // Fails while it has a session.
  bool Destroy(const target& owner);

  // Leaves a target whose sessions are ending to Sweep, unless it is taken back first.
  void Abandon(const target& owner);
  void TakeBack(target& owner);
  // Returns whether any abandoned target is left.
  bool Sweep();

 private:
  int NextTid();

  std::map<std::string, int> tids_;  // By name.
  std::set<std::string> abandoned_;
  int last_tid_ = 0;
};

}  // namespace brmr::tgt
