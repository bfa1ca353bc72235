#include "brmr_tools/control_client.h"

#include <endian.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <span>

#include "base/bytes.h"
#include "mgmt/config.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

using std::chrono::steady_clock;

constexpr size_t kMaxRequest = 1 * kMiB;
constexpr size_t kMaxReply = 64 * kMiB;
// A little more than the node promises.
constexpr Duration kLongestCommand = std::chrono::seconds(130);

tl::unexpected<Error> Unreachable(const std::string& path, int error) {
  const std::string node = "the node at " + Printable(path);
  if (error == EAGAIN) {
    return Fail(
        "{} does not answer. Its process is frozen or overloaded: check tgtd (or brmrd) on "
        "this host, or run the command on another node",
        node);
  }
  if (error == EPIPE || error == ECONNRESET) {
    return Fail("{} closed the connection. It has stopped or crashed: see its log", node);
  }
  if (error == EACCES || error == EPERM) {
    return Fail(
        "cannot reach {}: permission denied. Run brmr as root, or as a member of the "
        "config file's control_group",
        node);
  }
  return Fail(
      "cannot reach {}: {}. Is it running? Start tgtd with the brmr driver (systemctl "
      "start tgt) or brmrd, and see its log if it has not started. To ask another node on "
      "this host, give --socket",
      node, ErrorText(error));
}

// Every later call on the socket fails with EAGAIN after `patience`.
Result<Fd> Connect(const std::string& path, Duration patience) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof(address.sun_path)) {
    return Fail("{} is too long for a socket's path, which can have {} bytes", Quoted(path),
                sizeof(address.sun_path) - 1);
  }
  path.copy(address.sun_path, path.size());

  const auto micros = std::chrono::ceil<std::chrono::microseconds>(patience).count();
  const timeval limit{.tv_sec = micros / 1'000'000, .tv_usec = micros % 1'000'000};
  Fd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!fd || setsockopt(fd.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit)) != 0 ||
      setsockopt(fd.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)) != 0 ||
      connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0) {
    return Unreachable(path, errno);
  }
  return fd;
}

Result<Fd> Send(const std::string& path, const control::Request& request, Duration patience) {
  const std::string body = request.SerializeAsString();
  if (body.size() > kMaxRequest) {
    return Fail("the request takes {}, and a node accepts {}", FormatSize(body.size()),
                FormatSize(kMaxRequest));
  }
  const uint32_t length = htole32(static_cast<uint32_t>(body.size()));
  const std::string frame =
      std::string(reinterpret_cast<const char*>(&length), sizeof(length)) + body;

  Result<Fd> fd = Connect(path, patience);
  for (std::string_view rest = frame; fd && !rest.empty();) {
    const ssize_t count = send(fd->get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (count < 0 && errno != EINTR) return Unreachable(path, errno);
    if (count > 0) rest.remove_prefix(static_cast<size_t>(count));
  }
  return fd;
}

Result<> Fill(const std::string& path, const Fd& fd, std::span<char> into) {
  while (!into.empty()) {
    const ssize_t count = recv(fd.get(), into.data(), into.size(), 0);
    if (count == 0) return Unreachable(path, ECONNRESET);
    if (count < 0 && errno != EINTR) return Unreachable(path, errno);
    if (count > 0) into = into.subspan(static_cast<size_t>(count));
  }
  return {};
}

Result<control::Reply> Receive(const std::string& path, const Fd& fd) {
  uint32_t length = 0;
  const Result<> header = Fill(path, fd, {reinterpret_cast<char*>(&length), sizeof(length)});
  if (!header) return Fail(header);
  if (le32toh(length) <= kMaxReply) {
    std::string body(le32toh(length), '\0');
    if (const Result<> filled = Fill(path, fd, body); !filled) return Fail(filled);
    if (control::Reply reply; reply.ParseFromString(body)) return reply;
  }
  return Fail("what answers at {} is not a brmr node. Check --socket", Printable(path));
}

// A node answers this from memory, whatever its disks and the other nodes are doing.
Result<> CheckAlive(const std::string& path, Duration patience) {
  control::Request request;
  request.mutable_events();
  const Result<Fd> fd = Send(path, request, patience);
  if (!fd) return Fail(fd);
  if (const Result<control::Reply> reply = Receive(path, *fd); !reply) return Fail(reply);
  return {};
}

bool BecomesReadable(const Fd& fd, Duration patience) {
  pollfd watched{.fd = fd.get(), .events = POLLIN};
  const auto millis = std::chrono::ceil<std::chrono::milliseconds>(patience).count();
  return poll(&watched, 1, static_cast<int>(millis)) > 0;
}

}  // namespace

Result<ControlCall> ControlCall::Start(const std::string& socket, const control::Request& request,
                                       Duration patience) {
  if (const Result<> alive = CheckAlive(socket, patience); !alive) return Fail(alive);
  Result<Fd> fd = Send(socket, request, patience);
  if (!fd) return Fail(fd);

  ControlCall call;
  call.path_ = socket;
  call.socket_ = *std::move(fd);
  call.patience_ = patience;
  const bool open_ended = request.has_wait() || request.has_events();
  if (!open_ended) call.deadline_ = steady_clock::now() + kLongestCommand;
  const bool only_looks = request.has_status() ||
                          (request.has_resync() && request.resync().ByteSizeLong() == 0) ||
                          (request.has_verify() && request.verify().ByteSizeLong() == 0);
  call.changes_state_ = !open_ended && !only_looks;
  return call;
}

Result<control::Reply> ControlCall::NextReply() {
  Result<control::Reply> reply = AwaitReply();
  if (reply && deadline_ != Instant::max()) deadline_ = steady_clock::now() + kLongestCommand;
  if (reply || !changes_state_) return reply;
  return Fail("{}.\nThe command may or may not have taken effect. Check with: brmr status",
              reply.error().message);
}

bool ControlCall::IsPendingAfter(Duration patience) const {
  return !BecomesReadable(socket_, patience) && steady_clock::now() <= deadline_;
}

Result<control::Reply> ControlCall::AwaitReply() const {
  while (!BecomesReadable(socket_, patience_)) {
    const Result<> alive = CheckAlive(path_, patience_);
    if (BecomesReadable(socket_, Duration::zero())) break;
    if (!alive) return Fail(alive);
    if (steady_clock::now() > deadline_) {
      return Fail("the node at {} runs, but has not finished the command in {}. See its log",
                  Printable(path_), FormatDuration(kLongestCommand));
    }
  }
  return Receive(path_, socket_);
}

Result<std::string> ConfiguredSocket() {
  const std::string path = ConfigPath();
  if (path == kDefaultConfigPath && access(path.c_str(), R_OK) != 0) {
    return std::string(kDefaultSocket);
  }
  return LoadConfig(path).and_then(ThisNode).map(&NodeConfig::socket);
}

}  // namespace brmr::tools
