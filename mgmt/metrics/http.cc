#include "mgmt/metrics/http.h"

#include <fmt/core.h>

#include <algorithm>

#include "mgmt/metrics/exposition.h"

namespace brmr::metrics {
namespace {

struct Wording {
  std::string_view phrase;
  std::string_view explanation;
};

Wording WordingOf(HttpStatus status) {
  switch (status) {
    case HttpStatus::kOk:
      return {"OK", ""};
    case HttpStatus::kBadRequest:
      return {"Bad Request", "Expected plain HTTP: GET /metrics HTTP/1.1\n"};
    case HttpStatus::kNotFound:
      return {"Not Found", "brmr's metrics are at /metrics\n"};
    case HttpStatus::kMethodNotAllowed:
      return {"Method Not Allowed", "Expected GET or HEAD\n"};
    case HttpStatus::kHeadTooLarge:
      return {"Request Header Fields Too Large", "A request can have 8 KiB\n"};
    case HttpStatus::kUnavailable:
      break;
  }
  return {"Service Unavailable", "The node does not answer: its process is stuck or overloaded\n"};
}

// Removes and returns what comes before the first space.
std::string_view TakeWord(std::string_view& line) {
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(std::min(line.size(), word.size() + 1));
  return word;
}

HttpRequest JudgeFirstLine(std::string_view line) {
  if (line.ends_with('\r')) line.remove_suffix(1);
  const std::string_view method = TakeWord(line);
  std::string_view target = TakeWord(line);
  if (line != "HTTP/1.1" && line != "HTTP/1.0") return {HttpStatus::kBadRequest};
  if (method != "GET" && method != "HEAD") return {HttpStatus::kMethodNotAllowed};
  target = target.substr(0, target.find('?'));
  if (constexpr std::string_view kScheme = "http://"; target.starts_with(kScheme)) {
    target.remove_prefix(std::min(target.size(), target.find('/', kScheme.size())));
  }
  return {target == "/metrics" ? HttpStatus::kOk : HttpStatus::kNotFound, method == "GET"};
}

}  // namespace

std::optional<HttpRequest> ReadHttpRequest(std::string_view received) {
  constexpr size_t kAbsent = std::string_view::npos;
  const std::string_view head = received.substr(0, kMaxRequestHead);
  if (const size_t line_end = head.find('\n'); line_end != kAbsent) {
    const HttpRequest request = JudgeFirstLine(head.substr(0, line_end));
    const bool whole = head.find("\n\r\n") != kAbsent || head.find("\n\n") != kAbsent;
    if (whole || request.verdict == HttpStatus::kBadRequest) return request;
  }
  if (head.size() == kMaxRequestHead) return HttpRequest{HttpStatus::kHeadTooLarge};
  return std::nullopt;
}

std::string HttpResponseHead(HttpStatus status, size_t length) {
  return fmt::format(
      "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\n"
      "Connection: close\r\n\r\n",
      static_cast<int>(status), WordingOf(status).phrase,
      status == HttpStatus::kOk ? Exposition::kContentType : "text/plain", length);
}

std::string_view Explain(HttpStatus status) { return WordingOf(status).explanation; }

}  // namespace brmr::metrics
