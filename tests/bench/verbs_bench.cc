// Times the engine's acknowledgement over verbs, beside a bare WRITE and READ on the same device.
// Both ends of each are in this process.

#include <rdma/rdma_verbs.h>

#include <future>

#include "base/aligned_buffer.h"
#include "rdma/verbs/handles.h"
#include "tests/bench/timed_writer.h"

namespace brmr::bench {
namespace {

constexpr int kTurns = 15;
constexpr int kBurst = 100;
constexpr uint64_t kLogSize = 16 * kMiB;

void Check(bool done, std::string_view what) {
  if (!done) Abandon(fmt::format("cannot {}: {}", what, ErrorText(errno)));
}

// A connection with nothing of brmr's on it. It polls for its completions without a pause.
class RawVerbs {
 public:
  RawVerbs(const std::string& ip, uint16_t port) : listener_(Open(ip, port, RAI_PASSIVE)) {
    Check(rdma_listen(listener_.get(), 1) == 0, "listen");
    auto accepted = std::async(std::launch::async, [this] {
      rdma_cm_id* id = nullptr;
      Check(rdma_get_request(listener_.get(), &id) == 0, "take a connection");
      callee_.reset(id);
      to_ = Register(*id, target_.bytes());
      Check(rdma_accept(id, nullptr) == 0, "accept");
    });
    caller_ = Open(ip, port, 0);
    from_ = Register(*caller_, source_.bytes());
    Check(rdma_connect(caller_.get(), nullptr) == 0, "connect");
    accepted.get();
  }

  Duration Time(uint32_t length) {
    offset_ = offset_ + 2 * uint64_t{length} > kLogSize ? 0 : offset_ + length;
    const uint64_t local = reinterpret_cast<uintptr_t>(from_->addr) + offset_;
    ibv_sge written{local, length, from_->lkey};
    ibv_sge fetched{local + length, sizeof(uint64_t), from_->lkey};
    ibv_send_wr read{.sg_list = &fetched,
                     .num_sge = 1,
                     .opcode = IBV_WR_RDMA_READ,
                     .send_flags = IBV_SEND_SIGNALED};
    ibv_send_wr write{
        .next = &read, .sg_list = &written, .num_sge = 1, .opcode = IBV_WR_RDMA_WRITE};
    write.wr.rdma = read.wr.rdma = {reinterpret_cast<uintptr_t>(to_->addr) + offset_, to_->rkey};

    const Instant start = Now();
    ibv_send_wr* refused = nullptr;
    Check(ibv_post_send(caller_->qp, &write, &refused) == 0, "post");
    ibv_wc completion{};
    int found = 0;
    while (found == 0) found = ibv_poll_cq(caller_->send_cq, 1, &completion);
    const Instant end = NowThatAllIsStored();
    if (found < 0 || completion.status != IBV_WC_SUCCESS)
      Abandon(ibv_wc_status_str(completion.status));
    return end - start;
  }

 private:
  using Endpoint = std::unique_ptr<rdma_cm_id, rdma::Deleter<rdma_destroy_ep>>;

  static Endpoint Open(const std::string& ip, uint16_t port, int flags) {
    const rdma_addrinfo hints{.ai_flags = flags, .ai_port_space = RDMA_PS_TCP};
    rdma_addrinfo* address = nullptr;
    Check(rdma_getaddrinfo(ip.c_str(), std::to_string(port).c_str(), &hints, &address) == 0,
          "resolve " + ip);
    ibv_qp_init_attr queues{
        .cap = {.max_send_wr = 4, .max_recv_wr = 1, .max_send_sge = 1, .max_recv_sge = 1},
        .qp_type = IBV_QPT_RC};
    rdma_cm_id* id = nullptr;
    Check(rdma_create_ep(&id, address, nullptr, &queues) == 0, "open an RDMA endpoint on " + ip);
    rdma_freeaddrinfo(address);
    return Endpoint(id);
  }

  static rdma::MemoryRegion Register(rdma_cm_id& id, Bytes memory) {
    rdma::MemoryRegion region(
        ibv_reg_mr(id.pd, memory.data(), memory.size(),
                   IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_WRITE | IBV_ACCESS_REMOTE_READ));
    Check(region != nullptr, "register memory");
    return region;
  }

  AlignedBuffer source_{kLogSize + kSector};
  AlignedBuffer target_{kLogSize};
  Endpoint listener_;
  Endpoint callee_;
  Endpoint caller_;
  rdma::MemoryRegion from_;
  rdma::MemoryRegion to_;
  uint64_t offset_ = 0;
};

void Main(int argc, char** argv) {
  if (argc != 5)
    Abandon("usage: verbs_bench NEW_STORE_FILE FOLDER_ON_TMPFS PORT ADDRESS_OF_A_DEVICE");
  const auto port = static_cast<uint16_t>(std::strtoul(argv[3], nullptr, 10));
  HeadPair pair({.store = argv[1],
                 .ram_folder = argv[2],
                 .port = port,
                 .geometry = Must(PlanGeometry(64 * kMiB, 512, kLogSize)),
                 .transport = rdma::TransportKind::kVerbs,
                 .ip = argv[4]});
  RawVerbs raw(argv[4], static_cast<uint16_t>(port + 2));
  for (const uint32_t size : {512U, 4096U}) {
    const AlignedBuffer payload(size);
    TimedWriter writer(pair, payload.bytes());
    std::array<Contender, 2> figures{{{.name = "raw WRITE and READ"}, {.name = "engine"}}};
    for (int turn = 0; turn < kTurns; ++turn) {
      TakeTurn(pair, kBurst, figures[0], [&] { return raw.Time(size); });
      TakeTurn(pair, kBurst, figures[1], [&] { return writer.Time(); });
    }
    Report(fmt::format("Acknowledgement of {} B by Soft-RoCE, within one guest", size), "us",
           figures);
  }
}

}  // namespace
}  // namespace brmr::bench

int main(int argc, char** argv) { brmr::bench::Main(argc, argv); }
