#include "tests/system/harness/process.h"

#include <fmt/core.h>
#include <glog/logging.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <thread>

namespace brmr::test {
namespace {

// Unlike a pipe it never fills, so nobody has to read it while the child runs.
Fd MemoryFile() {
  Fd file(memfd_create("stdio", MFD_CLOEXEC));
  PCHECK(file);
  return file;
}

std::string PathOf(const Fd& file) { return fmt::format("/proc/self/fd/{}", file.get()); }

}  // namespace

bool Eventually(const std::function<bool()>& condition, Duration patience) {
  using std::chrono::milliseconds;
  const Instant start = std::chrono::steady_clock::now();
  while (!condition()) {
    const Duration waited = std::chrono::steady_clock::now() - start;
    if (waited > patience) return false;
    // Asking may start a program, so a long wait would take a core from the tests beside it.
    std::this_thread::sleep_for(
        std::clamp<Duration>(waited / 8, milliseconds(1), milliseconds(50)));
  }
  return true;
}

Process::Process(const Words& argv, const std::string& input)
    : out_(MemoryFile()), err_(MemoryFile()) {
  const Fd in = MemoryFile();
  WriteFile(PathOf(in), input);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, in.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, out_.get(), STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, err_.get(), STDERR_FILENO);

  Words words = argv;
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  errno = posix_spawnp(&pid_, pointers[0], &actions, nullptr, pointers.data(), environ);
  PCHECK(errno == 0) << "cannot run " << argv[0];
  posix_spawn_file_actions_destroy(&actions);
}

Process::~Process() { Wait(Duration::zero()); }

bool Process::Ended() {
  int status = 0;
  if (status_ < 0 && waitpid(pid_, &status, WNOHANG) == pid_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return status_ >= 0;
}

std::string Process::OutputSoFar() const { return ReadFile(PathOf(out_)); }

std::string Process::ErrorsSoFar() const { return ReadFile(PathOf(err_)); }

Exit Process::Wait(Duration patience) {
  if (!Eventually([this] { return Ended(); }, patience)) {
    kill(pid_, SIGKILL);
    std::ignore = Eventually([this] { return Ended(); });
  }
  return {status_, OutputSoFar(), ReadFile(PathOf(err_))};
}

Exit RunProgram(const Words& argv, const std::string& input) { return Process(argv, input).Wait(); }

std::string ReadFile(const std::string& path) {
  std::ostringstream contents;
  contents << std::ifstream(path).rdbuf();
  return std::move(contents).str();
}

void WriteFile(const std::string& path, const std::string& contents) {
  PCHECK(std::ofstream(path) << contents << std::flush) << "cannot write " << path;
}

uint64_t NumberFromEnvironment(const char* name, uint64_t fallback) {
  const char* const value = secure_getenv(name);
  return value == nullptr ? fallback : std::stoull(value);
}

}  // namespace brmr::test
