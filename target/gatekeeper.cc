#include "target/gatekeeper.h"

#include <algorithm>
#include <array>
#include <optional>
#include <span>

#include "target/address_rules.h"
#include "target/tgt.h"

namespace brmr::tgt {
namespace {

struct List {
  char* (*get)(int tid, int index);
  tgtadm_err (*add)(int tid, char* entry);
  tgtadm_err (*remove)(int tid, char* entry);
};

constexpr List kAddresses{acl_get, acl_add, acl_del};
constexpr List kNames{iqn_acl_get, iqn_acl_add, iqn_acl_del};

void SetList(const List& list, int tid, std::set<std::string> wanted) {
  std::vector<std::string> unwanted;
  for (int index = 0; const char* entry = list.get(tid, index); ++index) {
    if (wanted.erase(entry) == 0) unwanted.emplace_back(entry);
  }
  for (std::string& entry : unwanted) list.remove(tid, entry.data());
  for (std::string entry : wanted) list.add(tid, entry.data());
}

// Nothing if the target does not take that user.
std::optional<std::string> SecretOf(int tid, std::string user) {
  std::array<char, ISCSI_NAME_LEN + 1> secret{};
  if (account_lookup(tid, ACCOUNT_TYPE_INCOMING, user.data(), 0, secret.data(), ISCSI_NAME_LEN) !=
      0) {
    return std::nullopt;
  }
  return secret.data();
}

bool Uses(int tid, const std::string& user) {
  std::array<char, ISCSI_NAME_LEN + 1> outgoing{};
  std::array<char, ISCSI_NAME_LEN + 1> secret{};
  account_lookup(tid, ACCOUNT_TYPE_OUTGOING, outgoing.data(), ISCSI_NAME_LEN, secret.data(),
                 ISCSI_NAME_LEN);
  return user == outgoing.data() || SecretOf(tid, user);
}

bool IsUsed(const std::string& user) {
  return Uses(static_cast<int>(GLOBAL_TID), user) ||
         std::ranges::any_of(AllTargets(), [&](target* one) { return Uses(one->tid, user); });
}

// tgt's own way leaves a gap in the array, which its other code then trips over.
void UnbindAll(tgt_account& account) {
  std::fill_n(account.in_aids, account.max_inaccount, 0);
  account.nr_inaccount = 0;
}

bool HasChapOf(const target& owner, const Access& access) {
  if (access.chap_user.empty()) return owner.account.nr_inaccount == 0;
  return owner.account.nr_inaccount == 1 &&
         SecretOf(owner.tid, access.chap_user) == access.chap_secret;
}

}  // namespace

void Gatekeeper::DropOtherChap(target& owner, const Access& access) {
  if (!HasChapOf(owner, access)) UnbindAll(owner.account);
}

Result<> Gatekeeper::Admit(target& owner, const Access& access) {
  const Result<std::set<std::string>> rules =
      RequireChap(owner, access).and_then([&] { return AddressRules(access); });
  if (!rules) {
    SetList(kAddresses, owner.tid, {});
    SetList(kNames, owner.tid, {});
    return Fail(rules);
  }
  SetList(kAddresses, owner.tid, *rules);
  SetList(kNames, owner.tid, {access.names.begin(), access.names.end()});
  return {};
}

Result<> Gatekeeper::RequireChap(target& owner, const Access& access) {
  std::string user = access.chap_user;
  std::string secret = access.chap_secret;
  if (HasChapOf(owner, access)) return {};
  UnbindAll(owner.account);
  DeleteUnusedAccounts();
  if (user.empty()) return {};

  if (account_add(user.data(), secret.data()) == TGTADM_SUCCESS) own_accounts_.insert(user);
  account_ctl(owner.tid, ACCOUNT_TYPE_INCOMING, user.data(), 1);
  if (HasChapOf(owner, access)) return {};
  UnbindAll(owner.account);
  return Fail(
      "tgtd already has a CHAP user {} with another secret, and keeps one secret for each name. "
      "Choose another user, or give the same secret",
      user);
}

void Gatekeeper::DeleteUnusedAccounts() {
  std::erase_if(own_accounts_, [](std::string user) {
    if (IsUsed(user)) return false;
    account_del(user.data());
    return true;
  });
}

}  // namespace brmr::tgt
