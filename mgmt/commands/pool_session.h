#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "mgmt/commands/leg_client.h"
#include "mgmt/config.h"

namespace brmr {

// One command's dealings with the nodes of a pool. It lives on a worker thread, and its calls
// block. Its holds end with it, and also if this node dies.
class PoolSession : Pinned {
 public:
  PoolSession(Loop& loop, Switchboard& switchboard, const Config& config, std::string self,
              std::string pool);

  [[nodiscard]] const Config& config() const { return config_; }
  [[nodiscard]] const std::string& name() const { return scope_.pool; }
  [[nodiscard]] LegClient& self() { return Client(self_); }

  // The pool's definition as this node has it, or else as another does.
  [[nodiscard]] Result<std::optional<Definition>> Discover();

  // Turns to this pool, and contacts its nodes. With `hold`, waits until no other command holds
  // the legs of those that answer, and holds them. The calls below need this to have succeeded.
  [[nodiscard]] Result<> Open(const Definition& pool, bool hold);
  // The same for the pool that Discover finds.
  [[nodiscard]] Result<> Open(bool hold);
  // After an Open that failed: whether that is because this node has been removed from the pool.
  [[nodiscard]] bool WasRemoved();
  // Holds the leg of a node that the definition need not name, and puts it among legs().
  [[nodiscard]] Result<LegClient*> Include(const std::string& node);

  // The latest revision that any node has.
  [[nodiscard]] const Definition& pool() const { return pool_; }
  // One for each node of the pool, in its order.
  [[nodiscard]] const std::vector<LegClient*>& legs() const { return legs_; }
  [[nodiscard]] std::vector<LegFacts> Facts() const;
  // Null if there is none.
  [[nodiscard]] LegClient* Find(const std::string& node) const;
  [[nodiscard]] LegClient* Other() const;
  [[nodiscard]] LegClient* Master() const;

  // Asks the legs again and again until `condition` holds, and returns whether it did.
  bool Await(Duration patience, const std::function<bool()>& condition);
  // The master, after a takeover if one is under way. Else says why there is none.
  [[nodiscard]] Result<LegClient*> AwaitMaster();

  // Makes this the pool's definition, on every node that answers.
  [[nodiscard]] Result<> Define(Definition pool);

  // The same, but a pool that is mapped also takes on its durability at once.
  [[nodiscard]] Result<> Redefine(const Definition& pool, bool with_durability);

  // For an unmapped pool: ends the holds, and waits a little for the heads to go, with their rings.
  // With separate disks they stay, and it waits for them to hear of the unmap.
  void Settle();

 private:
  LegClient& Client(const std::string& node);
  // Fills legs(), and takes the latest revision that they have.
  [[nodiscard]] Result<> Contact(bool hold);
  [[nodiscard]] Result<> Hold(LegClient& leg);
  // Sleeps briefly. False if `until`, or the command's deadline, has passed or the node is
  // stopping.
  bool Pause(Instant until);

  const Config& config_;
  const std::string self_;
  CallScope scope_;
  std::map<std::string, LegClient> clients_;
  Definition pool_;
  std::vector<LegClient*> legs_;
};

}  // namespace brmr
