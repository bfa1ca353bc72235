#include "tests/unit/rdma/harness.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "base/aligned_buffer.h"
#include "rdma/socket.h"

namespace brmr::rdma {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;

constexpr size_t kPage = 4096;

TransportOptions TwoNodes(TransportKind kind, const std::string& ip, uint16_t a, uint16_t b) {
  return {.kind = kind,
          .self = "a",
          .nodes = {{"a", {ip, a}}, {"b", {ip, b}}},
          .secret = "a secret for tests",
          .handshake_timeout = seconds(60)};
}

void Require(bool succeeded, const std::string& what) {
  if (!succeeded) throw std::system_error(errno, std::generic_category(), what);
}

// Writes two pages of ones. The second faults when it is read, which stops the process.
void FreezeInAWrite(Link& link) {
  static const AlignedBuffer source(2 * kPage);
  std::ranges::fill(source.bytes(), std::byte{1});
  mprotect(&source.bytes()[kPage], kPage, PROT_NONE);
  std::ignore = signal(SIGSEGV, [](int) {
    std::ignore = raise(SIGSTOP);
    mprotect(&source.bytes()[kPage], kPage, PROT_READ);
  });
  link.WriteWarm(0, source.bytes().first(kPage), source.bytes().last(kPage));
}

}  // namespace

bool RunUntil(Loop& loop, const std::function<bool()>& condition) {
  const Instant deadline = loop.Now() + seconds(40);
  while (!condition()) {
    if (loop.Now() > deadline) return false;
    loop.RunOnce(milliseconds(5));
  }
  return true;
}

void Settle(Loop& loop) {
  for (int turn = 0; turn < 20; ++turn) loop.RunOnce(milliseconds(2));
}

TransportOptions Ports::Options(TransportKind kind, const std::string& ip) {
  return TwoNodes(kind, ip, Reserve(ip), Reserve(ip));
}

uint16_t Ports::Reserve(const std::string& ip) {
  SocketAddress address = Must(SocketAddress::Parse({ip, 0}));
  const int fd =
      reserved_.emplace_back(socket(address.family(), SOCK_STREAM | SOCK_CLOEXEC, 0)).get();
  socklen_t size = address.size();
  Require(bind(fd, address.get(), size) == 0 && getsockname(fd, address.get(), &size) == 0, ip);
  const int on = 1;
  setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
  return ntohs(reinterpret_cast<sockaddr_in*>(address.get())->sin_port);
}

TransportOptions As(const std::string& self, TransportOptions options) {
  options.self = self;
  return options;
}

SharedFile::SharedFile(size_t size) : own_path_("/dev/shm"), memory_{.path = own_path_->get()} {
  const Fd file(open(memory_.path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  Require(file && ftruncate(file.get(), static_cast<off_t>(kPage + size)) == 0, memory_.path);
  Map(file, size);
}

SharedFile::SharedFile(const std::string& path, size_t size) : memory_{.path = path} {
  Map(Fd(open(path.c_str(), O_RDWR | O_CLOEXEC)), size);
}

SharedFile::~SharedFile() {
  munmap(bytes().data(), bytes().size());
  unlink(memory_.path.c_str());
}

void SharedFile::Map(const Fd& file, size_t size) {
  void* mapped = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), kPage);
  Require(mapped != MAP_FAILED, memory_.path);
  memory_.bytes = {static_cast<std::byte*>(mapped), size};
  memory_.file_offset = kPage;
}

Recorded::Recorded(std::unique_ptr<Channel> opened) : channel(std::move(opened)) {
  channel->Start({[this](std::string_view message) { messages.emplace_back(message); },
                  [this](const Error& why) { closed = why.message; }});
}

OtherProcess::OtherProcess(Part part, const TransportOptions& options, const SharedMemory& memory) {
  std::vector<std::string> words{"/proc/self/exe",
                                 std::string(kFlag),
                                 std::to_string(static_cast<int>(part)),
                                 std::to_string(static_cast<int>(options.kind)),
                                 options.nodes.at("a").ip,
                                 std::to_string(options.nodes.at("a").port),
                                 std::to_string(options.nodes.at("b").port),
                                 memory.path,
                                 std::to_string(memory.bytes.size())};
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
  errno = posix_spawn(&pid_, argv[0], nullptr, nullptr, argv.data(), environ);
  Require(errno == 0, "posix_spawn");
}

void OtherProcess::Main(const std::vector<std::string>& arguments) {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const auto number = [&](size_t i) { return std::stoul(arguments.at(i)); };
  const TransportOptions options =
      TwoNodes(static_cast<TransportKind>(number(3)), arguments.at(4),
               static_cast<uint16_t>(number(5)), static_cast<uint16_t>(number(6)));
  Loop loop;
  const SharedFile file(arguments.at(7), number(8));
  const auto transport = Must(Transport::Open(loop, As("b", options)));
  const auto region = Must(transport->Register(file.memory()));
  const auto channel = transport->Connect("a", "tickets");
  std::unique_ptr<Window> window;
  std::unique_ptr<Link> link;
  if (static_cast<Part>(number(2)) == Part::kExpose) {
    window = Must(region->Expose());
    channel->Send(window->Ticket());
  }
  const auto attach = [&](std::string_view ticket) {
    link = region->Attach("a", ticket, {.on_ready = [&] { FreezeInAWrite(*link); }});
  };
  channel->Start({attach, [](const Error&) { _exit(0); }});
  while (true) loop.RunOnce(seconds(1));
}

void OtherProcess::Kill() {
  if (pid_ == 0) return;
  kill(pid_, SIGKILL);
  waitpid(std::exchange(pid_, 0), nullptr, 0);
}

void OtherProcess::Stop() const {
  kill(pid_, SIGSTOP);
  waitpid(pid_, nullptr, WUNTRACED);
}

void OtherProcess::Continue() const { kill(pid_, SIGCONT); }

bool OtherProcess::HasJustStopped() const {
  siginfo_t info{};
  waitid(P_PID, static_cast<id_t>(pid_), &info, WSTOPPED | WNOHANG);
  return info.si_pid != 0;
}

}  // namespace brmr::rdma
