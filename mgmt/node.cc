#include "mgmt/node.h"

#include <glog/logging.h>
#include <malloc.h>

#include "mgmt/calls/peer_server.h"
#include "mgmt/calls/wire.h"
#include "mgmt/commands/dispatcher.h"
#include "mgmt/metrics/service.h"
#include "mgmt/scratch_lender.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr std::chrono::milliseconds kShutdownStep{5};

// Buffers for large commands and for a resync come and go all the time. By default the C library
// hands each back to the kernel, and the next one takes a fault on every page.
void KeepFreedMemory() {
  mallopt(M_MMAP_THRESHOLD, 2 * kMiB);
  mallopt(M_TRIM_THRESHOLD, 32 * kMiB);
}

class RunningNode final : public Node {
 public:
  RunningNode(Loop& loop, Config config, const std::string& name, StateFolder state_folder)
      : loop_(loop),
        config_(std::move(config)),
        self_(config_.nodes.at(name)),
        state_folder_(std::move(state_folder)) {}

  Result<> Open(Exporter* exporter) {
    KeepFreedMemory();
    // The port and the socket come first: they keep a second process from acting as this node.
    if (auto opened = OpenTransport(); !opened) return opened;
    auto socket = ControlSocket::Listen(self_.socket, config_.control_group);
    if (!socket) return Fail(socket);
    const auto records = state_folder_.Load();
    if (!records) return Fail(records);

    parts_.emplace(NodeParts{
        loop_, config_, self_, state_folder_, *transport_, exporter, events_,
        [this](const Definition& pool) { Spread(pool); },
        [this](const std::string& node, const peer::Request& request, Line::Answer answer) {
          switchboard_->Tell(node, request, std::move(answer));
        }});
    lender_.emplace(loop_, *transport_);
    legs_.emplace(*parts_, *records);
    peer_server_.emplace(loop_, *legs_);
    switchboard_.emplace(loop_, config_, self_.name, *transport_,
                         std::bind_front(&PeerServer::Serve, &*peer_server_));
    dispatcher_.emplace(*parts_, *legs_, *switchboard_);
    control_server_.emplace(loop_, std::move(*socket), self_.name,
                            std::bind_front(&RunningNode::Handle, this));
    if (self_.metrics) metrics_.emplace(*parts_, std::bind_front(&RunningNode::OwnFacts, this));
    LOG(INFO) << "node " << self_.name << " is running, over " << TransportName(config_.transport);
    return {};
  }

  Result<PoolDevice> FindDevice(const std::string& pool) override {
    return legs_->Find(pool).and_then([](Leg* leg) { return leg->head().lun().Device(); });
  }

  bool HearsOtherHead(const std::string& pool) override {
    const Result<Leg*> leg = legs_->Find(pool);
    const std::optional<HeadStatus> status = leg ? (*leg)->head().Status() : std::nullopt;
    return status && status->peer_connected;
  }

  bool Shutdown(Duration patience) override {
    metrics_.reset();
    control_server_.reset();
    switchboard_->Close();
    peer_server_->Close();
    lender_->Close();
    legs_->Shutdown();
    const Instant deadline = loop_.Now() + patience;
    while (!legs_->idle() || !dispatcher_->idle() || !lender_->idle()) {
      if (loop_.Now() > deadline) {
        LOG(ERROR) << "a pool did not stop within " << FormatDuration(patience)
                   << ": acknowledged writes may be only in its rings, which are kept";
        return false;
      }
      loop_.RunOnce(kShutdownStep);
    }
    return true;
  }

 private:
  Result<> OpenTransport() {
    Result<rdma::TransportOptions> options = TransportOptionsFor(config_, self_.name);
    if (!options) return Fail(options);
    options->on_channel = std::bind_front(&RunningNode::OnChannel, this);
    auto transport = rdma::Transport::Open(loop_, std::move(*options));
    if (!transport) return Fail(transport);
    transport_ = std::move(*transport);
    return {};
  }

  std::shared_ptr<void> Handle(const control::Request& request,
                               const ControlServer::Respond& respond) {
    if (!request.has_status() || !metrics_ || metrics_->problem().empty()) {
      return dispatcher_->Handle(request, respond);
    }
    return dispatcher_->Handle(request,
                               [respond, note = metrics_->problem()](control::Reply reply) {
                                 reply.add_notes(note);
                                 respond(std::move(reply));
                               });
  }

  std::vector<LegFacts> OwnFacts() {
    std::vector<LegFacts> facts;
    for (Leg* leg : legs_->Defined()) facts.push_back(leg->Facts());
    return facts;
  }

  void OnChannel(const std::string& node, const std::string& topic,
                 std::unique_ptr<rdma::Channel> channel) {
    if (topic == kManagementTopic) return peer_server_->Serve(std::move(channel));
    if (topic == ScratchLender::kTopic) return lender_->Serve(std::move(channel));
    for (Leg* leg : legs_->Defined()) {
      const Definition& pool = *leg->record().definition;
      if (topic != HeadTopic(pool.uuid) && topic != LegTopic(pool.uuid)) continue;
      if (node != self_.name && IsHead(pool, node)) {
        return leg->head().Accept(node, topic, std::move(channel));
      }
    }
  }

  void Spread(const Definition& pool) {
    peer::Request request;
    request.set_pool(pool.name);
    request.set_pool_uuid(pool.uuid.ToBytes());
    *request.mutable_define() = Pack(pool);
    for (const std::string& node : pool.nodes) {
      if (node != self_.name) switchboard_->Tell(node, request);
    }
  }

  Loop& loop_;
  const Config config_;
  const NodeConfig& self_;
  const StateFolder state_folder_;
  EventLog events_;
  // Each needs those before it.
  std::unique_ptr<rdma::Transport> transport_;
  std::optional<NodeParts> parts_;
  std::optional<ScratchLender> lender_;
  std::optional<LegTable> legs_;
  std::optional<PeerServer> peer_server_;
  std::optional<Switchboard> switchboard_;
  std::optional<Dispatcher> dispatcher_;
  std::optional<ControlServer> control_server_;
  std::optional<metrics::Service> metrics_;
};

}  // namespace

Result<rdma::TransportOptions> TransportOptionsFor(const Config& config, const std::string& name) {
  Result<std::string> secret = ReadSecret(config);
  if (!secret) return Fail(secret);
  rdma::TransportOptions options{
      .kind = config.transport, .self = name, .secret = std::move(*secret)};
  for (const auto& [other, node] : config.nodes) options.nodes[other] = node.address;
  return options;
}

Result<std::unique_ptr<Node>> Node::Start(Loop& loop, const Config& config, const std::string& name,
                                          Exporter* exporter) {
  const auto self = config.nodes.find(name);
  if (self == config.nodes.end()) {
    return Fail("there is no node {} in {}", Quoted(name), Printable(config.path));
  }
  auto state_folder = StateFolder::Open(self->second.state_dir);
  if (!state_folder) return Fail(state_folder);
  auto node = std::make_unique<RunningNode>(loop, config, name, std::move(*state_folder));
  if (auto opened = node->Open(exporter); !opened) return Fail(opened);
  return node;
}

}  // namespace brmr
