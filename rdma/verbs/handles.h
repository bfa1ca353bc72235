#pragma once

#include <infiniband/verbs.h>
#include <rdma/rdma_cma.h>

#include <memory>

// Owners of verbs objects. Destroying an id or a completion queue waits until its events are
// acknowledged, so every event is acknowledged as soon as it is read, before anything acts on it.
namespace brmr::rdma {

template <auto Destroy>
struct Deleter {
  void operator()(auto* object) const { Destroy(object); }
};

using EventChannel = std::unique_ptr<rdma_event_channel, Deleter<rdma_destroy_event_channel>>;
using CmId = std::unique_ptr<rdma_cm_id, Deleter<rdma_destroy_id>>;
using ProtectionDomain = std::unique_ptr<ibv_pd, Deleter<ibv_dealloc_pd>>;
using MemoryRegion = std::unique_ptr<ibv_mr, Deleter<ibv_dereg_mr>>;
using CompletionChannel = std::unique_ptr<ibv_comp_channel, Deleter<ibv_destroy_comp_channel>>;
using CompletionQueue = std::unique_ptr<ibv_cq, Deleter<ibv_destroy_cq>>;

// Tells the other end, if there is one, and does not wait for its answer.
inline void DestroyQueuePair(rdma_cm_id* id) {
  rdma_disconnect(id);
  rdma_destroy_qp(id);
}

// librdmacm reaches a queue pair through its id, which this does not own.
using QueuePair = std::unique_ptr<rdma_cm_id, Deleter<DestroyQueuePair>>;

}  // namespace brmr::rdma
