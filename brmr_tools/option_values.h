#pragma once

#include <string>

#include "base/clock.h"
#include "base/result.h"
#include "mgmt/control.pb.h"

// From the text of an option to a field of a request. Whether a value suits the pool is for the
// node to say.
namespace brmr::tools {

// Text that a protobuf string can carry and a terminal can show.
[[nodiscard]] Result<std::string> PlainText(const std::string& text);

// Zero is refused, because in a request it would ask for the default.
[[nodiscard]] Result<uint64_t> PositiveSize(const std::string& text);
[[nodiscard]] Result<uint32_t> BlockSize(const std::string& text);
[[nodiscard]] Result<uint64_t> PositiveMilliseconds(const std::string& text);

[[nodiscard]] Result<uint32_t> LegCount(const std::string& text);

// Bytes per second, with or without "/s". Zero for "none".
[[nodiscard]] Result<uint64_t> RateLimit(const std::string& text);

// From 100 ms, so that watching does not load the node, to an hour.
[[nodiscard]] Result<Duration> WatchInterval(const std::string& text);

// The node has another working directory than the CLI. Symbolic links are kept: names such as
// /dev/mapper/mpatha are the ones that last.
[[nodiscard]] Result<std::string> AbsolutePath(const std::string& path);

[[nodiscard]] Result<> AddAccessEntry(const std::string& entry, control::AccessList& list);

// The settings of a command that has any. Call it for no other.
control::Settings& SettingsOf(control::Request& request);

// Reads the secret from `file`, or from standard input if that is "-", less any line ending.
[[nodiscard]] Result<> AddChapSecret(const std::string& file, control::Request& request);

}  // namespace brmr::tools
