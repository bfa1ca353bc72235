#include "tests/system/harness/terminal.h"

#include <fcntl.h>
#include <glog/logging.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <array>

namespace brmr::test {

Terminal::Terminal(const Words& argv, const Words& environment)
    : outside_(posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)) {
  std::array<char, 64> path{};
  const winsize size{.ws_row = 40, .ws_col = 120};
  PCHECK(outside_ && unlockpt(outside_.get()) == 0 &&
         ptsname_r(outside_.get(), path.data(), path.size()) == 0 &&
         ioctl(outside_.get(), TIOCSWINSZ, &size) == 0);
  inside_ = Fd(open(path.data(), O_RDWR | O_NOCTTY | O_CLOEXEC));
  PCHECK(inside_);

  Words words = {
      "sh", "-c",
      R"(exec setsid --ctty env --default-signal -u NO_COLOR TERM=xterm "$@" <>"$0" >&0 2>&0)",
      path.data()};
  words.insert(words.end(), environment.begin(), environment.end());
  words.insert(words.end(), argv.begin(), argv.end());
  process_.emplace(words);
}

bool Terminal::Await(const std::string& text) {
  return Eventually([&] {
    Read();
    const size_t found = printed_.find(text, awaited_);
    if (found != std::string::npos) awaited_ = found + text.size();
    return found != std::string::npos;
  });
}

void Terminal::Type(const std::string& keys) const {
  PCHECK(write(outside_.get(), keys.data(), keys.size()) == std::ssize(keys));
}

Exit Terminal::Wait() {
  std::ignore = Eventually([this] {
    Read();
    return process_->Ended();
  });
  const int status = process_->Wait(Duration::zero()).status;
  Read();
  return {status, printed_, ""};
}

bool Terminal::Echoes() const {
  termios settings{};
  PCHECK(tcgetattr(outside_.get(), &settings) == 0);
  return (settings.c_lflag & ECHO) != 0;
}

void Terminal::Read() {
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = read(outside_.get(), buffer.data(), buffer.size())) > 0;) {
    printed_.append(buffer.data(), static_cast<size_t>(count));
  }
}

}  // namespace brmr::test
