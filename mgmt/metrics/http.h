#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

// As much of HTTP/1.1 as a scrape takes: one GET or HEAD of /metrics on each connection.
namespace brmr::metrics {

inline constexpr size_t kMaxRequestHead = 8192;

enum class HttpStatus {
  kOk = 200,
  kBadRequest = 400,
  kNotFound = 404,
  kMethodNotAllowed = 405,
  kHeadTooLarge = 431,
  kUnavailable = 503,
};

struct HttpRequest {
  HttpStatus verdict = HttpStatus::kOk;
  bool wants_body = true;
};

// Judges all that a client has sent so far. Nothing if it has to send more, which is never so from
// kMaxRequestHead bytes on.
[[nodiscard]] std::optional<HttpRequest> ReadHttpRequest(std::string_view received);

// What goes before a body of this length.
[[nodiscard]] std::string HttpResponseHead(HttpStatus status, size_t length);

// The body for a status other than kOk. It repeats nothing that the client sent.
[[nodiscard]] std::string_view Explain(HttpStatus status);

}  // namespace brmr::metrics
