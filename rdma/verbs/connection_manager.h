#pragma once

#include <optional>
#include <string>

#include "rdma/roster.h"
#include "rdma/ticket.h"
#include "rdma/verbs/handles.h"

namespace brmr::rdma {

// Memory of the other node. A window answers its link with that of its region, as private data.
struct RemoteKey {
  uint64_t address;
  uint64_t key;
};

// The private data of a link's request. InfiniBand leaves room for 56 bytes.
struct Offer {
  Token token;
  RemoteKey board;
};
static_assert(sizeof(Offer) <= 56);

// An rdma_cm_event that has been acknowledged already.
struct CmEvent {
  rdma_cm_event_type type;
  int status;
  std::string private_data;
  uint8_t reads_asked;  // Of a connection request: how many READs it wants answered at a time.
};

// Hears the events of an id. It may destroy the id, and itself.
class Endpoint {
 public:
  virtual void OnEvent(const CmEvent& event) = 0;

 protected:
  ~Endpoint() = default;
};

class ListeningWindow : public Window, public Endpoint {
 public:
  // Accepts or rejects the connection request of the link that holds the ticket.
  virtual void Admit(CmId id, const CmEvent& request) = 0;
};

// A node's librdmacm event channel and its listening id. Both are made when first needed, so that
// a device may appear late. It lives on the loop.
class ConnectionManager final : Pinned, Endpoint {
 public:
  explicit ConnectionManager(const Roster& roster) : roster_(roster) {}

  [[nodiscard]] const Roster& roster() const { return roster_; }
  [[nodiscard]] Tickets<ListeningWindow>& tickets() { return tickets_; }

  [[nodiscard]] Result<CmId> NewId(Endpoint& endpoint);

  // Makes sure that the node listens on `device`, which has its address now.
  [[nodiscard]] Result<> ListenOn(const ibv_context* device);

 private:
  void OnReadable();
  void OnEvent(const CmEvent& event) override;

  const Roster& roster_;
  Tickets<ListeningWindow> tickets_;
  EventChannel events_;
  std::optional<Watch> watch_;
  CmId listener_;
};

// Sets how long a queue pair waits before it sends a packet again. Call it before connecting.
void SetAckTimeout(rdma_cm_id& id);

// Lets a descriptor of either library be read from the loop.
void SetNonBlocking(int fd);

}  // namespace brmr::rdma
