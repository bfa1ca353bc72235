#include "engine/arbiter/fence_command.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <optional>

#include "base/fd.h"

namespace brmr {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

constexpr size_t kQuotedOutput = 400;
constexpr int kPollMilliseconds = 5;

Result<pid_t> Spawn(std::vector<std::string> argv, int output) {
  std::vector<char*> pointers;
  pointers.reserve(argv.size() + 1);
  for (std::string& argument : argv) pointers.push_back(argument.data());
  pointers.push_back(nullptr);

  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);

  sigset_t none;
  sigset_t all;
  sigemptyset(&none);
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);

  pid_t pid = 0;
  const int error = posix_spawnp(&pid, pointers[0], &files, &attributes, pointers.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) return Fail("cannot be started: {}", ErrorText(error));
  return pid;
}

// The end of what a child has printed, as one line that is safe to show.
class Output {
 public:
  explicit Output(Fd pipe) : pipe_(std::move(pipe)) {}

  // Waits a moment for more. False if none came.
  bool Read() {
    pollfd readable{.fd = pipe_.get(), .events = POLLIN};
    if (poll(&readable, 1, kPollMilliseconds) <= 0) return false;
    std::array<char, 65536> buffer;
    const ssize_t count = read(pipe_.get(), buffer.data(), buffer.size());
    if (count <= 0) {
      pipe_ = Fd();
      return false;
    }
    for (const char c : std::string_view(buffer.data(), static_cast<size_t>(count))) {
      text_ += c >= ' ' && c <= '~' ? c : ' ';
    }
    if (text_.size() > kQuotedOutput) text_.erase(0, text_.size() - kQuotedOutput);
    return true;
  }

  [[nodiscard]] std::string Quote() const {
    const size_t last = text_.find_last_not_of(' ');
    return last == std::string::npos ? "" : fmt::format(" (\"{}\")", text_.substr(0, last + 1));
  }

 private:
  Fd pipe_;
  std::string text_;
};

// The child's wait status, or nothing if it still runs after `patience`. The end of its output
// would be no sign: a child may close it early, or leave it to a daemon.
Result<std::optional<int>> Await(pid_t pid, Output& output, Duration patience) {
  const Instant deadline = steady_clock::now() + patience;
  do {
    output.Read();
    int status = 0;
    const pid_t ended = waitpid(pid, &status, WNOHANG);
    if (ended < 0) return Fail("left no exit status: {}", ErrorText(errno));
    if (ended == pid) {
      output.Read();
      return status;
    }
  } while (steady_clock::now() < deadline);
  return std::nullopt;
}

Result<> Run(const FenceCommand& command) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return Fail("cannot be started: {}", ErrorText(errno));
  Output output{Fd(ends[0])};
  const Result<pid_t> pid = Spawn(command.argv, Fd(ends[1]).get());
  if (!pid) return Fail(pid);

  const Result<std::optional<int>> ended = Await(*pid, output, command.timeout);
  if (!ended) return Fail(ended);
  if (!*ended) {
    kill(-*pid, SIGKILL);
    std::ignore = Await(*pid, output, 1s);
    return Fail("hung, and was killed after {:g} s{}",
                std::chrono::duration<double>(command.timeout).count(), output.Quote());
  }
  const int status = **ended;
  if (WIFSIGNALED(status)) return Fail("died of signal {}{}", WTERMSIG(status), output.Quote());
  if (status != 0) return Fail("failed with status {}{}", WEXITSTATUS(status), output.Quote());
  return {};
}

}  // namespace

Result<> RunFenceCommand(const FenceCommand& command, const std::string& node) {
  const Result<> ran = Run(command);
  if (ran) return {};
  return Fail("cannot fence {0}: its fence command {1} {2}. Mend the command, or switch {0} off",
              node, command.argv.front(), ran.error().message);
}

}  // namespace brmr
