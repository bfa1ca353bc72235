// The main function of every system test. Each run has a network, mounts, /dev/shm and process ids
// of its own, so runs cannot meet, and nothing that one starts outlives it, however it ends.

#include <gtest/gtest.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>

#include "base/fd.h"
#include "base/result.h"

namespace brmr::test {
namespace {

void Require(bool done, const char* what) {
  if (done) return;
  fmt::print(stderr, "cannot {}: {}. The system tests need root, or user namespaces.\n", what,
             ErrorText(errno));
  _exit(1);
}

void BecomeRoot() {
  const uid_t user = geteuid();
  const gid_t group = getegid();
  Require(unshare(CLONE_NEWUSER) == 0, "make a user namespace");
  std::ofstream("/proc/self/setgroups") << "deny";
  std::ofstream("/proc/self/uid_map") << "0 " << user << " 1";
  std::ofstream("/proc/self/gid_map") << "0 " << group << " 1";
}

bool Crashed(int status) {
  const int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  return signal == SIGSEGV || signal == SIGABRT || signal == SIGBUS || signal == SIGILL ||
         signal == SIGFPE;
}

// Returns in a child. The parent reaps whatever ends, and exits as that child does, or with a
// failure if an orphan has crashed. Every node is an orphan.
void ContinueInChild() {
  const pid_t child = fork();
  Require(child >= 0, "fork");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    return;
  }
  int status = 0;
  bool crash = false;
  for (pid_t ended = wait(&status); ended != child; ended = wait(&status)) {
    if (!Crashed(status)) continue;
    fmt::print(stderr, "process {} crashed with signal {}\n", ended, WTERMSIG(status));
    crash = true;
  }
  if (crash) _exit(1);
  _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
}

void EnterSandbox() {
  if (geteuid() != 0) BecomeRoot();
  Require(unshare(CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWPID) == 0, "make namespaces");
  ContinueInChild();  // Process 1, whose end is everyone's.
  ContinueInChild();

  Require(mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0, "make mounts private");
  Require(mount("proc", "/proc", "proc", 0, nullptr) == 0, "mount /proc");
  Require(mount("tmpfs", "/dev/shm", "tmpfs", 0, nullptr) == 0, "mount /dev/shm");

  const Fd any_socket(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq loopback{};
  std::string_view("lo").copy(loopback.ifr_name, IFNAMSIZ);
  loopback.ifr_flags = IFF_UP;
  Require(ioctl(any_socket.get(), SIOCSIFFLAGS, &loopback) == 0, "bring loopback up");
}

}  // namespace
}  // namespace brmr::test

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  if (!GTEST_FLAG_GET(list_tests)) brmr::test::EnterSandbox();
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  return RUN_ALL_TESTS();
}
