#include <glog/logging.h>

#include <algorithm>

#include "base/stream_copy.h"
#include "tests/sim/sim_network.h"

namespace brmr::sim {

// What a window and its link share.
struct Network::Grant {
  Bytes target;
  size_t owner;
  size_t writer = owner;
  std::shared_ptr<Process> writing;  // Null while there is no link.
  bool open = true;
  bool attached = false;
  rdma::Notice notice{};  // Blank while there is no link.
};

class Network::SimWindow final : public rdma::Window {
 public:
  SimWindow(Network& network, size_t node, Bytes memory)
      : network_(network),
        world_(network.world_),
        process_(network.hosts_[node].process),
        wire_(std::make_shared<Wire>(world_, network.slowest, [this] { return Cut(); })),
        grant_(std::make_shared<Grant>(Grant{memory, node})),
        ticket_(network.grants_.size()) {
    network.grants_.push_back(grant_);
  }
  ~SimWindow() override {
    grant_->open = false;
    wire_->Break();
  }

  [[nodiscard]] std::string Ticket() const override { return std::to_string(ticket_); }

  bool Revoke() override {
    const bool in_mid_copy =
        network_.freezes_in_mid_copy && grant_->writing && grant_->writing->frozen();
    if (grant_->open && (in_mid_copy || world_.OneIn(4))) return false;
    grant_->open = false;
    return true;
  }

  std::optional<rdma::Notice> Peek(OnNotice late) override {
    CHECK(!std::exchange(peeking_, true));
    if (!grant_->open || (network_.instant_links && !Cut())) return Fetched(Fetch());
    wire_->Send([this, late = std::move(late)] {
      const Duration way_back = world_.Between(1us, network_.slowest);
      process_->After(way_back, [this, grant = grant_, late, notice = Fetch()] {
        if (grant->open) late(Fetched(notice));
      });
    });
    return std::nullopt;
  }

 private:
  [[nodiscard]] bool Cut() const { return network_.LinksCut(grant_->owner, grant_->writer); }
  rdma::Notice Fetch() {
    const bool torn = world_.OneIn(100);
    return grant_->open && !torn ? grant_->notice : rdma::Notice{};
  }
  rdma::Notice Fetched(const rdma::Notice& notice) {
    peeking_ = false;
    return notice;
  }

  Network& network_;
  World& world_;
  std::shared_ptr<Process> process_;
  std::shared_ptr<Wire> wire_;
  bool peeking_ = false;
  std::shared_ptr<Grant> grant_;
  size_t ticket_;
};

// The adapters work whether or not the processes run. They fetch each piece of a write as it goes.
class Network::SimLink final : public rdma::Link {
 public:
  SimLink(Network& network, size_t node, size_t to, Bytes memory, std::shared_ptr<Grant> grant,
          Handlers handlers)
      : network_(network),
        node_(node),
        to_(to),
        process_(network.hosts_[node].process),
        memory_(memory),
        grant_(std::move(grant)),
        handlers_(std::make_shared<Handlers>(std::move(handlers))),
        wire_(std::make_shared<Wire>(network.world_, network.slowest,
                                     [this] { return network_.LinksCut(node_, to_); })) {
    wire_->Send([this] {
      if (!grant_ || std::exchange(grant_->attached, true)) grant_.reset();
      if (!Open()) return;
      grant_->writer = node_;
      grant_->writing = process_;
      Tell([](Handlers& told) { told.on_ready(); });
    });
  }
  ~SimLink() override {
    wire_->Break();
    if (posted_) Post({});
    if (grant_ && grant_->writing == process_) grant_->writing.reset();
  }

  void Write(uint64_t offset, uint64_t length) override {
    CHECK(offset % kCacheLine == 0 && length % kCacheLine == 0 &&
          offset + length <= memory_.size());
    CHECK_LE(++writes_, kMaxWritesPerConfirm);
    World& world = network_.world_;
    const uint64_t cut = kCacheLine * world.Below(length / kCacheLine + 1);
    std::array<std::pair<uint64_t, uint64_t>, 2> pieces{
        {{offset, cut}, {offset + cut, length - cut}}};
    if (world.OneIn(2)) std::swap(pieces[0], pieces[1]);
    for (const auto& piece : pieces) {
      Step([this, piece] {
        if (!Open()) return;
        std::memcpy(grant_->target.data() + piece.first, memory_.data() + piece.first,
                    piece.second);
      });
    }
  }

  void Confirm() override {
    writes_ = 0;
    CHECK_LE(++requested_ - confirmed_, kMaxUnconfirmed);
    if (Instantly()) {
      if (Open()) ++confirmed_;
      return;
    }
    Step([this] {
      if (!Open()) return;
      Tell([this](Handlers& told) {
        ++confirmed_;
        told.on_confirmed();
      });
    });
  }

  void Post(const rdma::Notice& notice) override {
    posted_ = true;
    grant_->notice = notice;
  }

  [[nodiscard]] uint64_t confirmed() const override { return confirmed_; }

 private:
  bool Instantly() {
    instant_ = instant_ && !network_.LinksCut(node_, to_);
    return instant_;
  }
  void Step(std::function<void()> step) { Instantly() ? step() : wire_->Send(std::move(step)); }

  bool Open() {
    if (grant_ && grant_->open) return true;
    if (!std::exchange(broken_, true)) {
      Tell([](Handlers& told) { told.on_broken(Error{"the window is closed"}); });
    }
    return false;
  }

  void Tell(std::function<void(Handlers&)> news) {
    process_->After(Duration::zero(),
                    [handlers = std::weak_ptr(handlers_), news = std::move(news)] {
                      if (const auto alive = handlers.lock()) news(*alive);
                    });
  }

  Network& network_;
  size_t node_;
  size_t to_;
  std::shared_ptr<Process> process_;
  Bytes memory_;
  std::shared_ptr<Grant> grant_;
  std::shared_ptr<Handlers> handlers_;
  std::shared_ptr<Wire> wire_;
  bool instant_ = network_.instant_links;
  bool broken_ = false;
  bool posted_ = false;
  uint64_t writes_ = 0;
  uint64_t requested_ = 0;
  uint64_t confirmed_ = 0;
};

class Network::SimRegion final : public rdma::Region {
 public:
  SimRegion(Network& network, size_t node, Bytes memory)
      : network_(network), node_(node), memory_(memory) {}

  Result<std::unique_ptr<rdma::Window>> Expose() override {
    return std::make_unique<SimWindow>(network_, node_, memory_);
  }

  std::unique_ptr<rdma::Link> Attach(const std::string& node, std::string_view ticket,
                                     rdma::Link::Handlers handlers) override {
    auto grant = network_.grants_.at(std::stoul(std::string(ticket))).lock();
    CHECK(!grant || grant->owner == NodeNamed(node));
    return std::make_unique<SimLink>(network_, node_, NodeNamed(node), memory_, std::move(grant),
                                     std::move(handlers));
  }

 private:
  Network& network_;
  size_t node_;
  Bytes memory_;
};

std::unique_ptr<rdma::Region> Network::Register(size_t node, Bytes memory) {
  return std::make_unique<SimRegion>(*this, node, memory);
}

void Network::ResetLinks(size_t node) {
  for (const auto& weak : grants_) {
    const auto grant = weak.lock();
    if (grant && grant->attached && (grant->owner == node || grant->writer == node)) {
      grant->open = false;
    }
  }
}

}  // namespace brmr::sim
