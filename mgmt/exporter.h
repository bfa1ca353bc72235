#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "base/pinned.h"
#include "base/result.h"
#include "base/uuid.h"
#include "engine/pool/counts.h"
#include "engine/pool/volume.h"
#include "engine/store/geometry.h"

namespace brmr {

// The number of a pool's LUN in the target that `map` makes.
inline constexpr uint32_t kPoolLun = 1;

// All that a LUN needs of its pool.
struct PoolDevice {
  std::string pool;
  Uuid uuid;
  Geometry geometry;
  NodeId self;       // This head's index among the pool's heads, the same for the pool's life.
  size_t heads = 0;  // One or two.
  // Valid for as long as it is held, while heads come and go and even after the node is gone.
  // Without a head behind it, it ends every command with Outcome::kRetry, and its path is
  // kTransitioning while the node is starting, else kUnavailable. Use it on the loop's thread only.
  std::shared_ptr<Volume> volume;
  // Where the LUN counts its commands. On the loop's thread only.
  std::shared_ptr<Traffic> traffic = std::make_shared<Traffic>();
};

// Who may log in. An initiator is admitted if `allow_all` is set, or if its name or its address is
// listed. With both lists empty, nobody is.
struct Access {
  bool allow_all = false;
  std::vector<std::string> names;     // Of initiators.
  std::vector<std::string> networks;  // Numeric addresses, with or without "/prefix".
  std::string chap_user;              // Empty for no CHAP.
  std::string chap_secret;

  friend bool operator==(const Access&, const Access&) = default;
};

// How initiators reach a pool. The numbers are stored, and travel between nodes.
enum class Protocol { kTcp, kIser, kBoth };

// A target serves TCP or iSER, never both, so the one for iSER has a name of its own.
inline std::string IserIqn(const std::string& iqn) { return iqn + ":iser"; }

struct TargetSpec {
  std::string iqn;
  Access access;      // Over iSER, only its names count.
  PoolDevice device;  // Becomes LUN kPoolLun of each target.
  Protocol protocol = Protocol::kTcp;
};

// Presents pools to initiators. Every call comes from the loop's thread, and none may block.
class Exporter : Pinned {
 public:
  virtual ~Exporter() = default;

  // Makes the pool's target and LUN, or brings them in line with `spec`. The node repeats this
  // every few seconds while the pool is mapped, so that a target that was deleted behind its back
  // returns: it must be cheap, and disturb no session, when nothing differs. Never called during a
  // Withdraw of the same pool, nor for a pool whose operator makes the LUN by hand.
  [[nodiscard]] virtual Result<> Export(const TargetSpec& spec) = 0;

  // Why Export could not serve iSER, reading on from the node's name. Empty if it should.
  [[nodiscard]] virtual std::string WhyNoIser() const = 0;

  // The names of the initiators that are logged in to any LUN of the pool, made by hand or not.
  [[nodiscard]] virtual std::vector<std::string> Initiators(const std::string& pool) = 0;

  // Removes what Export made, if anything. LUNs that were made by hand stay. While initiators are
  // logged in it refuses, unless forced: then it ends their commands (Volume::CancelAll) and
  // sessions. Calls `done` once, perhaps before it returns, and soon whatever the disk does.
  virtual void Withdraw(const std::string& pool, bool force, Done done) = 0;

  // Ends the commands and closes the connections of every initiator of the pool, before it returns.
  // Nothing that they had sent is run any more. They may log in again.
  virtual void DropSessions(const std::string& pool) = 0;

  // The volume's path_state or other_path_state has changed.
  virtual void OnPathChange(const std::string& pool) = 0;

  // Gives every LUN of the pool this larger size, and tells its initiators.
  virtual void OnGrowth(const std::string& pool, uint64_t size) = 0;
};

}  // namespace brmr
