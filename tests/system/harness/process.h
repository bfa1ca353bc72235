#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/fd.h"
#include "tests/temp_path.h"

namespace brmr::test {

// How long to wait for something that is sure to happen, on a machine that is very busy.
inline constexpr Duration kPatience = std::chrono::seconds(60);

using Words = std::vector<std::string>;

// Asks again and again until the condition holds or the time is up.
[[nodiscard]] bool Eventually(const std::function<bool()>& condition,
                              Duration patience = kPatience);

// How a program ended. True if its status is 0.
struct Exit {
  int status = -1;  // 128 and the number of the signal, if one ended it.
  std::string out;
  std::string err;

  explicit operator bool() const { return status == 0; }
  friend std::ostream& operator<<(std::ostream& stream, const Exit& exit) {
    return stream << "status " << exit.status << "\n" << exit.out << exit.err;
  }
};

// A child process, started without a shell. Killed if it still runs when this is destroyed.
class Process : Pinned {
 public:
  explicit Process(const Words& argv, const std::string& input = "");
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  [[nodiscard]] bool Ended();
  [[nodiscard]] std::string OutputSoFar() const;
  [[nodiscard]] std::string ErrorsSoFar() const;
  // Kills it once the time is up.
  Exit Wait(Duration patience = 3 * kPatience);

 private:
  Fd out_;
  Fd err_;
  pid_t pid_ = -1;
  int status_ = -1;
};

Exit RunProgram(const Words& argv, const std::string& input = "");

// Empty if the file cannot be read.
[[nodiscard]] std::string ReadFile(const std::string& path);
void WriteFile(const std::string& path, const std::string& contents);

// The number in an environment variable, or `fallback` if it is not set.
[[nodiscard]] uint64_t NumberFromEnvironment(const char* name, uint64_t fallback);

}  // namespace brmr::test
