#pragma once

#include <map>

#include "base/clock.h"
#include "mgmt/exporter.h"
#include "target/gatekeeper.h"
#include "target/own_targets.h"

namespace brmr::tgt {

// Makes and removes targets in this very tgtd. Each is set up within one turn of tgtd's loop, so no
// initiator ever sees one without its LUN or its access list.
class TgtExporter final : public Exporter {
 public:
  explicit TgtExporter(Clock& clock);

  Result<> Export(const TargetSpec& spec) override;
  [[nodiscard]] std::string WhyNoIser() const override;
  std::vector<std::string> Initiators(const std::string& pool) override;
  void Withdraw(const std::string& pool, bool force, Done done) override;
  void DropSessions(const std::string& pool) override;
  void OnPathChange(const std::string& pool) override;
  void OnGrowth(const std::string& pool, uint64_t size) override;

  // Soon puts back what someone else has deleted, as tgt-admin does with an idle target on reload.
  void RestoreSoon();

 private:
  struct Exported {
    TargetSpec spec;
    Done withdrawn;  // Set while its targets are being removed.
    Instant deadline;
  };

  [[nodiscard]] std::vector<target*> TargetsOf(const TargetSpec& spec) const;
  Result<> Apply(const TargetSpec& spec);
  Result<> Offer(const TargetSpec& spec, bool iser);
  Result<> Furnish(target& owner, const TargetSpec& spec);
  void PhaseOut(const std::string& iqn, const Access& access);
  bool Remove(target& owner, const std::string& pool);
  void ContinueWithdrawal(const std::string& pool);
  void OnTimer();

  Clock& clock_;
  Timer timer_;
  Gatekeeper gatekeeper_;
  OwnTargets targets_;
  std::map<std::string, Exported> exported_;  // By pool.
};

}  // namespace brmr::tgt
