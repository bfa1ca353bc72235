#include "brmr_tools/option_values.h"

#include <fcntl.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cstdio>
#include <filesystem>

#include "base/bytes.h"
#include "base/fd.h"
#include "engine/store/membership.h"
#include "mgmt/text.h"

namespace brmr::tools {
namespace {

// Up to the end of the file, or on a terminal up to the end of the line.
Result<std::string> ReadSecretFrom(int fd) {
  constexpr size_t kLimit = 1024;
  const bool terminal = isatty(fd) != 0;
  std::string secret;
  std::array<char, kLimit> piece{};
  while (!terminal || !secret.ends_with('\n')) {
    const ssize_t count = read(fd, piece.data(), piece.size());
    if (count < 0) return Fail("{}", ErrorText(errno));
    if (count == 0) break;
    secret.append(piece.data(), static_cast<size_t>(count));
    if (secret.size() > kLimit) return Fail("it is longer than {} bytes", kLimit);
  }
  secret.erase(secret.find_last_not_of("\r\n") + 1);
  if (secret.empty()) return Fail("it is empty");
  return secret;
}

Result<std::string> ReadSecretFromInput() {
  termios normal{};
  if (tcgetattr(STDIN_FILENO, &normal) != 0) return ReadSecretFrom(STDIN_FILENO);

  termios hidden = normal;
  hidden.c_lflag = (hidden.c_lflag & ~tcflag_t{ECHO}) | ECHONL;
  tcsetattr(STDIN_FILENO, TCSANOW, &hidden);
  fmt::print(stderr, "CHAP secret: ");
  Result<std::string> secret = ReadSecretFrom(STDIN_FILENO);
  tcsetattr(STDIN_FILENO, TCSANOW, &normal);
  return secret;
}

Result<std::string> ReadSecretFromFile(const std::string& path) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return Fail("{}", ErrorText(errno));
  return ReadSecretFrom(file.get());
}

}  // namespace

Result<std::string> PlainText(const std::string& text) {
  if (text.empty()) return Fail("the value is empty");
  if (Printable(text) != text) {
    return Fail("{} has a control character, or is not UTF-8", Quoted(text));
  }
  return text;
}

Result<uint64_t> PositiveSize(const std::string& text) {
  Result<uint64_t> size = ParseSize(text);
  if (size && *size == 0) return Fail("a size must be above zero");
  return size;
}

Result<uint32_t> BlockSize(const std::string& text) {
  const uint64_t size = ParseSize(text).value_or(0);
  if (size != 512 && size != 4096) {
    return Fail("{} is not a block size. Expected 512 or 4096", Quoted(text));
  }
  return static_cast<uint32_t>(size);
}

Result<uint64_t> PositiveMilliseconds(const std::string& text) {
  const Result<Duration> duration = ParseDuration(text);
  if (!duration) return Fail(duration);
  if (*duration == Duration::zero())
    return Fail("it must be above zero. Leave it out for no limit");
  return static_cast<uint64_t>(std::chrono::ceil<std::chrono::milliseconds>(*duration).count());
}

Result<uint32_t> LegCount(const std::string& text) {
  const std::string_view digits = Trimmed(text);
  uint32_t count = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), count);
  if (error != std::errc() || end != digits.end() || count == 0 || count >= kMaxLegs) {
    return Fail("expected a number of legs from 1 to {}, not {}", kMaxLegs - 1, Quoted(text));
  }
  return count;
}

Result<uint64_t> RateLimit(const std::string& text) {
  const std::string word = Lowered(Trimmed(text));
  if (word == "none") return 0;
  Result<uint64_t> rate = ParseSize(word.ends_with("/s") ? word.substr(0, word.size() - 2) : text);
  if (!rate) return Fail("{}. For no limit: none", rate.error().message);
  // Most likely the unit was forgotten.
  if (*rate < 4 * kKiB) {
    return Fail(
        "{} a second is too little to finish. Give a unit, as in 100M; none for no limit; or "
        "--pause to stop",
        FormatSize(*rate));
  }
  return rate;
}

Result<Duration> WatchInterval(const std::string& text) {
  Result<Duration> interval = ParseDuration(text);
  if (interval &&
      (*interval < std::chrono::milliseconds(100) || *interval > std::chrono::hours(1))) {
    return Fail("{} is out of range. Expected 100ms to 1h; a bare number is seconds", Quoted(text));
  }
  return interval;
}

Result<std::string> AbsolutePath(const std::string& path) {
  if (path.empty()) return Fail("the path is empty");
  std::error_code error;
  std::filesystem::path absolute;
  for (const std::filesystem::path& part : std::filesystem::absolute(path, error)) {
    if (part != ".") absolute /= part;
  }
  if (error) return Fail("cannot make {} absolute: {}", Quoted(path), error.message());
  return absolute.string();
}

Result<> AddAccessEntry(const std::string& entry, control::AccessList& list) {
  const Result<AccessKind> kind = CheckAccessEntry(Trimmed(entry));
  if (!kind) return Fail(kind);
  if (*kind == AccessKind::kEveryone) {
    list.set_allow_all(true);
  } else {
    list.add_allow(std::string(Trimmed(entry)));
  }
  return {};
}

control::Settings& SettingsOf(control::Request& request) {
  if (request.has_pool_create()) return *request.mutable_pool_create()->mutable_settings();
  if (request.has_map()) return *request.mutable_map()->mutable_settings();
  return *request.mutable_pool_set()->mutable_settings();
}

Result<> AddChapSecret(const std::string& file, control::Request& request) {
  const Result<std::string> secret = file == "-" ? ReadSecretFromInput() : ReadSecretFromFile(file);
  if (!secret) {
    return Fail("cannot read the CHAP secret from {}: {}",
                file == "-" ? "standard input" : Printable(file), secret.error().message);
  }
  SettingsOf(request).mutable_chap()->set_secret(*secret);
  return {};
}

}  // namespace brmr::tools
