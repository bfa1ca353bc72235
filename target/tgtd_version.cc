#include "target/tgtd_version.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>

#include "base/fd.h"

namespace brmr {
namespace {

// tgtd exports no symbol that holds its version. /proc/self/exe is the program that is running,
// even if an upgrade has replaced the file since.
Result<std::string> AskVersion() {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return Fail("{}", ErrorText(errno));
  const Fd output(ends[0]);
  Fd input(ends[1]);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.get(), STDOUT_FILENO);
  std::string name = "tgtd";
  std::string option = "-V";
  const std::array<char*, 3> arguments = {name.data(), option.data(), nullptr};
  pid_t child = 0;
  const int error =
      posix_spawn(&child, "/proc/self/exe", &actions, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return Fail("{}", ErrorText(error));
  input = Fd();

  std::string version;
  char next = 0;
  while (TEMP_FAILURE_RETRY(read(output.get(), &next, 1)) == 1 && next != '\n') version += next;
  TEMP_FAILURE_RETRY(waitpid(child, nullptr, 0));
  return version;
}

}  // namespace

Result<> CheckTgtdVersion() {
  const Result<std::string> version = AskVersion();
  if (!version) return Fail("cannot run tgtd -V to learn its version: {}", version.error().message);
  if (*version == BRMR_TGT_VERSION) return {};
  return Fail(
      "this is tgtd {0}, but bs_brmr.so was built for {1}. Install tgt {1}, or rebuild brmr "
      "against the source of tgt {0}",
      *version, BRMR_TGT_VERSION);
}

}  // namespace brmr
