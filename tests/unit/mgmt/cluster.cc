#include "tests/unit/mgmt/cluster.h"

#include <glog/logging.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <sstream>

#include "base/aligned_buffer.h"
#include "base/thread.h"
#include "brmr_tools/command_line.h"
#include "brmr_tools/control_client.h"
#include "engine/host/store_file.h"
#include "mgmt/workers.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;

constexpr Duration kDeadline = 60s;

template <typename T>
T Need(Result<T> result) {
  CHECK(result) << result.error().message;
  return std::move(*result);
}

// A free port. While `holder` is open nobody else is given it, but a node can listen on it.
uint16_t ReservePort(Fd& holder) {
  holder = Fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof(address);
  const int on = 1;
  PCHECK(bind(holder.get(), generic, size) == 0 && getsockname(holder.get(), generic, &size) == 0 &&
         setsockopt(holder.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) == 0);
  return ntohs(address.sin_port);
}

struct AwaitedCommand final : Command {
  void Complete(Outcome result) override { std::exchange(outcome, {}).set_value(result); }

  std::promise<Outcome> outcome;
};

}  // namespace

bool Eventually(const std::function<bool()>& condition) {
  const Instant deadline = std::chrono::steady_clock::now() + kDeadline;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(10ms);
  }
  return true;
}

Result<> FakeExporter::Export(const TargetSpec& spec) {
  if (!refusal.empty()) return Fail("{}", refusal);
  targets.insert_or_assign(spec.device.pool, spec);
  return {};
}

void FakeExporter::Withdraw(const std::string& pool, bool force, Done done) {
  if (!force && !logged_in[pool].empty()) return done(Fail("initiators are logged in"));
  logged_in.erase(pool);
  targets.erase(pool);
  done({});
}

void FakeExporter::OnPathChange(const std::string& pool) {
  if (targets.contains(pool)) announced[pool] = targets.at(pool).device.volume->path_state();
}

TestNode::TestNode(const Config& config, const std::string& name,
                   const std::function<void(Node&)>& before_loop) {
  std::promise<void> started;
  std::future<void> running = started.get_future();
  thread_ = StartThread("test-node", [&, this] {
    node_ = Need(Node::Start(loop_, config, name, &exporter_));
    if (before_loop) before_loop(*node_);
    std::exchange(started, {}).set_value();
    while (!ending_) loop_.RunOnce(1s);
    CHECK(node_->Shutdown(kDeadline));
    node_.reset();
  });
  running.wait();
}

TestNode::~TestNode() {
  loop_.Post([this] { ending_ = true; });
  thread_.join();
}

void TestNode::Do(const std::function<void(Node&, FakeExporter&)>& work) {
  OnLoop(loop_, [&] { work(*node_, exporter_); });
}

Cluster::Cluster() {
  config_.path = "brmr.toml";
  config_.transport = rdma::TransportKind::kTcp;
  config_.secret_file = folder_ / "secret";
  std::ofstream(config_.secret_file) << "the secret that both nodes know";
  std::filesystem::permissions(config_.secret_file, std::filesystem::perms::owner_read);
  Configure("a");
  Configure("b");
}

void Cluster::Configure(const std::string& name) {
  config_.nodes[name] = {.name = name,
                         .address = {"127.0.0.1", ReservePort(reserved_ports_.emplace_back())},
                         .portal = name + ".example:3260",
                         .socket = folder_ / (name + ".sock"),
                         .state_dir = folder_ / name,
                         .ram_dir = ram_ / name};
}

void Cluster::Start(const std::string& node, const std::function<void(Node&)>& before_loop) {
  nodes_.try_emplace(node, config_, node, before_loop);
}

void Cluster::StartBoth() {
  Start("a");
  Start("b");
}

control::Request Cluster::Parse(const std::string& command) const {
  std::vector<std::string> words;
  std::istringstream stream(command);
  for (std::string word; stream >> word;) {
    words.push_back(word.starts_with('@') ? folder_ / word.substr(1) : word);
  }
  return Need(tools::ParseCommandLine(words)).request;
}

control::Reply Cluster::Send(const std::string& node, const control::Request& request) const {
  return Need(Need(tools::ControlCall::Start(config_.nodes.at(node).socket, request, kDeadline))
                  .NextReply());
}

std::string Cluster::Must(const std::string& node, const std::string& command) const {
  const control::Reply reply = Send(node, Parse(command));
  EXPECT_EQ(reply.error(), "") << node << ": " << command;
  return reply.message();
}

std::string Cluster::Refused(const std::string& node, const std::string& command) const {
  const control::Reply reply = Send(node, Parse(command));
  EXPECT_NE(reply.error(), "") << node << ": " << command << ": " << reply.message();
  return reply.error();
}

control::PoolStatus Cluster::Status(const std::string& node, const std::string& pool) const {
  const control::Reply reply = Send(node, Parse("status " + pool));
  CHECK_EQ(reply.pools_size(), 1) << reply.error();
  return reply.pools(0);
}

void Cluster::Prepare() {
  StartBoth();
  Must("a", "pool create db --nodes a,b --size 8M --log-size 1M");
  Must("a", "store create db @disk");
  Must("b", "store add db @disk");
}

void Cluster::PrepareAndMap() {
  Prepare();
  Must("a", "map db");
  Must("a", "wait db --timeout 60s");
}

std::optional<TargetSpec> Cluster::Target(const std::string& node) {
  std::optional<TargetSpec> target;
  nodes_.at(node).Do([&](Node&, FakeExporter& exporter) {
    if (exporter.targets.contains("db")) target = exporter.targets.at("db");
  });
  return target;
}

void Cluster::Transfer(const std::string& node, Command::Kind kind, Bytes block) {
  EXPECT_TRUE(Eventually([&] {
    AwaitedCommand command;
    command.kind = kind;
    command.data = block;
    if (kind == Command::Kind::kFill) command.length = kMiB;
    std::future<Outcome> outcome = command.outcome.get_future();
    nodes_.at(node).Do([&](Node& running, FakeExporter&) {
      Need(running.FindDevice("db")).volume->Submit(command);
    });
    return outcome.get() == Outcome::kDone;
  }));
}

void Cluster::WriteBlock(const std::string& node, char byte) {
  const AlignedBuffer block(kSector);
  std::ranges::fill(block.bytes(), static_cast<std::byte>(byte));
  Transfer(node, Command::Kind::kWrite, block.bytes());
}

char Cluster::ReadBlock(const std::string& node) {
  const AlignedBuffer block(kSector);
  Transfer(node, Command::Kind::kRead, block.bytes());
  return AsText(block.bytes()).front();
}

Superblock Cluster::OnDisk(const std::string& file) const {
  return Need(Need(StoreFile::Open(folder_ / file, StoreFile::Access::kRead)).ReadSuperblock())
      .superblock;
}

void Cluster::EditOnDisk(const std::function<void(Superblock&)>& edit) const {
  Superblock superblock = OnDisk();
  edit(superblock);
  const StoreFile file = Need(StoreFile::Open(folder_ / "disk", StoreFile::Access::kWrite));
  const AlignedBuffer slot(kSuperblockSlot);
  for (size_t copy = 0; copy < kSuperblockCopies; ++copy) {
    CHECK(file.WriteDurably(SuperblockOffset(copy), EncodeSuperblock(superblock, slot.bytes())));
  }
}

size_t Cluster::HeaderHash(const std::string& file) const {
  std::string header(kHeaderArea, '\0');
  std::ifstream(folder_ / file).read(header.data(), std::ssize(header));
  return std::hash<std::string>()(header);
}

size_t Cluster::Rings() const {
  size_t rings = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(ram_ / "")) {
    std::error_code gone;
    if (entry.is_regular_file(gone) && entry.file_size(gone) > 0) ++rings;
  }
  return rings;
}

}  // namespace brmr
