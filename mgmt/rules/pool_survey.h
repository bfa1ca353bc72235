#pragma once

#include <span>
#include <string>

#include "mgmt/control.pb.h"
#include "mgmt/rules/facts.h"

namespace brmr {

// What the nodes of a pool with separate disks say, made into one picture. Each has its own store,
// so they may disagree: the master's word counts, and without one, the newest membership.
class PoolSurvey {
 public:
  // A node that has no entry in `legs` was not asked. Both outlive the survey.
  PoolSurvey(const Definition& pool, std::span<const LegFacts> legs);

  // Null if that node was not asked.
  [[nodiscard]] const LegFacts* FactsOf(const std::string& node) const;
  // The store that speaks for the pool. Null if no node has one.
  [[nodiscard]] const Superblock* store() const { return store_; }
  [[nodiscard]] bool mapped() const { return master_ != nullptr || membership_->mapped; }
  // Null if there is none, or it did not answer.
  [[nodiscard]] const LegFacts* master() const { return master_; }
  // Also one that the others follow, but that did not answer. Empty if there is none.
  [[nodiscard]] const std::string& master_name() const { return master_name_; }

  // Whether it takes more than time for the pool to be served, or to be mappable.
  [[nodiscard]] bool IsBlocked() const;
  // What ails the pool as a whole, and not one leg.
  [[nodiscard]] std::string Reason() const;
  [[nodiscard]] std::string ArbiterTrouble() const;

  // Sets its state and reason, and what the master has counted for it.
  void DescribeLeg(const std::string& node, control::LegStatus& status) const;

 private:
  void ChooseStore();
  void ChooseMaster();
  // Whether it runs a head that has not missed an unmap.
  [[nodiscard]] bool HasSay(const LegFacts* head) const;
  [[nodiscard]] const LegView* ViewOf(const std::string& node) const;
  [[nodiscard]] LegView Judge(const std::string& node) const;
  [[nodiscard]] LegView JudgeWithoutMaster(const std::string& node) const;

  const Definition& pool_;
  const std::span<const LegFacts> legs_;
  const Superblock* store_ = nullptr;
  const Membership* membership_;
  const LegFacts* master_ = nullptr;
  const LegFacts* witness_ = nullptr;  // The head whose view of the legs counts.
  std::string master_name_;
};

}  // namespace brmr
