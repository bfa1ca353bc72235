#pragma once

#include <set>
#include <string>

#include "mgmt/exporter.h"

struct target;

namespace brmr::tgt {

// Keeps the access lists and CHAP accounts of brmr's targets. tgt has one account for each user
// name, shared by all targets, so one is changed or deleted only if brmr made it and no other
// target uses it.
class Gatekeeper {
 public:
  // Admits exactly those that `access` names. After a failure, the target admits nobody.
  [[nodiscard]] Result<> Admit(target& owner, const Access& access);

  // Frees the account of a target that is about to get another, as one that shares it needs first.
  // Admit must follow before any login can.
  static void DropOtherChap(target& owner, const Access& access);

  // Deletes the accounts that were made here and that no target uses any more.
  void DeleteUnusedAccounts();

 private:
  Result<> RequireChap(target& owner, const Access& access);

  std::set<std::string> own_accounts_;
};

}  // namespace brmr::tgt
