#pragma once

#include <fmt/core.h>

#include <functional>
#include <string>
#include <system_error>
#include <tl/expected.hpp>
#include <utility>

namespace brmr {

// An expected failure. The message is for an operator: what was found, what was expected and
// what to do. It starts in lower case, so that a caller can put its own context in front.
struct Error {
  std::string message;
};

template <typename T = void>
using Result = tl::expected<T, Error>;

// Receives the result of work that ends later. Called once.
using Done = std::function<void(Result<>)>;

template <typename... Args>
[[nodiscard]] tl::unexpected<Error> Fail(fmt::format_string<Args...> format, Args&&... args) {
  return tl::unexpected(Error{fmt::format(format, std::forward<Args>(args)...)});
}

// Passes on the error of a failed result, whatever its value type.
template <typename T>
[[nodiscard]] tl::unexpected<Error> Fail(const Result<T>& failed) {
  return tl::unexpected(failed.error());
}

// The text of an errno value.
inline std::string ErrorText(int error) { return std::generic_category().message(error); }

}  // namespace brmr
