// A node without iSCSI. It stays in the foreground, and logs to standard error.

#include <glog/logging.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>

#include <csignal>
#include <cstdlib>
#include <string_view>
#include <vector>

#include "base/loop.h"
#include "mgmt/config.h"
#include "mgmt/node.h"
#include "mgmt/text.h"

namespace brmr {
namespace {

constexpr std::string_view kUsage =
    "Runs a brmr node without iSCSI, in the foreground, until SIGTERM or SIGINT.\n"
    "Usage: brmrd [--check | --version | --help]\n"
    "\n"
    "Options:\n"
    "  --check      Only check the config file and the secret, and print what they say\n"
    "  --version    Print the version\n"
    "  -h,--help    Print this help\n"
    "\n"
    "Environment:\n"
    "  BRMR_CONFIG  The config file (default: /etc/brmr/brmr.toml)\n"
    "  BRMR_NODE    Which of its nodes this is (default: the host name)\n"
    "\n"
    "Exit status: 0 done, 1 failed, 2 wrong usage.\n";

// Readable once the process has been asked to end.
Result<Fd> WatchForStop() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  Fd fd(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!fd) return Fail("cannot watch for signals: {}", ErrorText(errno));
  return fd;
}

Result<> Serve(const Config& config, const NodeConfig& self) {
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  const Result<Fd> stop = WatchForStop();
  if (!stop) return Fail(stop);

  Loop loop;
  const Result<std::unique_ptr<Node>> node = Node::Start(loop, config, self.name, nullptr);
  if (!node) return Fail(node);
  {
    bool stopping = false;
    const Watch watch(loop, stop->get(), EPOLLIN, [&](uint32_t) { stopping = true; });
    while (!stopping) loop.RunOnce(std::chrono::hours(1));
  }
  if (!(*node)->Shutdown()) {
    LOG(ERROR) << "a disk does not answer, so the node ends without having stopped cleanly";
    std::_Exit(EXIT_FAILURE);
  }
  return {};
}

Result<> Check(const Config& config, const NodeConfig& self) {
  if (const Result<std::string> secret = ReadSecret(config); !secret) return Fail(secret);
  fmt::print("This is node {}. The transport is {}, and takeover_timeout is {}.\n", self.name,
             TransportName(config.transport), FormatDuration(config.takeover_timeout));
  for (const auto& [name, node] : config.nodes) {
    fmt::print("  {}: address {} port {}, portal {}, {} fence command\n", name, node.address.ip,
               node.address.port, node.portal, node.fence_command.empty() ? "no" : "a");
  }
  if (config.etcd) {
    for (const std::string& url : config.etcd->endpoints) {
      fmt::print("  etcd at {}, prefix {}\n", url, config.etcd->prefix);
    }
  }
  return {};
}

Result<> Run(bool check_only) {
  const Result<Config> config = LoadConfig(ConfigPath());
  if (!config) return Fail(config);
  const Result<NodeConfig> self = ThisNode(*config);
  if (!self) return Fail(self);
  return check_only ? Check(*config, *self) : Serve(*config, *self);
}

int Main(const std::vector<std::string_view>& arguments) {
  const std::string_view option = arguments.size() == 1 ? arguments.front() : "";
  if (option == "--help" || option == "-h" || option == "--version") {
    fmt::print("{}", option == "--version" ? "brmrd " BRMR_VERSION "\n" : kUsage);
    return 0;
  }
  if (!arguments.empty() && option != "--check") {
    fmt::print(stderr, "{}", kUsage);
    return 2;
  }

  FLAGS_logtostderr = true;
  google::InitGoogleLogging("brmrd");
  const Result<> ran = Run(option == "--check");
  if (!ran) fmt::print(stderr, "brmrd: {}\n", PrintableLines(ran.error().message));
  return ran ? 0 : 1;
}

}  // namespace
}  // namespace brmr

int main(int argc, char** argv) { return brmr::Main({argv + 1, argv + argc}); }
