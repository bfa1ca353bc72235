// Serves a file that takes 5 ms for each write, one write at a time. Prints its path, and ends when
// its standard input does.

#include <unistd.h>

#include <csignal>

#include "tests/bench/samples.h"
#include "tests/system/harness/faulty_disk.h"

int main() {
  using brmr::test::FaultyDisk;
  if (geteuid() != 0) brmr::bench::Abandon("only root can mount it");
  if (const std::string why = FaultyDisk::Obstacle(); !why.empty()) brmr::bench::Abandon(why);
  // It has to outlive its users, and then to unmount.
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) std::ignore = std::signal(signal, SIG_IGN);
  FaultyDisk disk;
  disk.DelayWrites(std::chrono::milliseconds(5));
  fmt::print("{}\n", disk.path());
  std::ignore = std::fflush(stdout);
  while (std::getchar() != EOF) {
  }
}
