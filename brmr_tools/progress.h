#pragma once

#include <cstdint>
#include <string>

#include "base/pinned.h"
#include "brmr_tools/control_client.h"
#include "mgmt/control.pb.h"

namespace brmr::tools {

// The last line of the terminal on standard error. It needs no escape sequence, so any terminal
// will do. It is wiped in the end.
class StatusLine : Pinned {
 public:
  ~StatusLine() { Show(""); }

  // `text` is Printable already.
  void Show(const std::string& text);

 private:
  size_t width_ = 0;
};

// Says what a command waits for and how far it is, from one status of its pool after another.
class Progress {
 public:
  explicit Progress(const control::Request& request) : request_(request) {}

  // One Printable line, without its end.
  [[nodiscard]] std::string Describe(const control::PoolStatus& pool);

 private:
  [[nodiscard]] std::string Doing(const control::PoolStatus& pool);
  [[nodiscard]] std::string WorkOff(std::string_view work, uint64_t bytes_left);

  const control::Request& request_;
  uint64_t most_left_ = 0;
};

// If standard error is a terminal and the call's reply is slow to come, keeps a line there up to
// date, and wipes it before it returns. It leaves the reply, and any failure, to NextReply.
void ShowProgress(const ControlCall& call, const std::string& socket,
                  const control::Request& request);

}  // namespace brmr::tools
