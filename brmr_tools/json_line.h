#pragma once

#include <nlohmann/json.hpp>
#include <string>

// Only for the files that write JSON: the library is slow to compile.
namespace brmr::tools {

using Json = nlohmann::ordered_json;

inline std::string Line(const Json& object) {
  constexpr int kOneLine = -1;
  constexpr bool kAsciiOnly = true;
  return object.dump(kOneLine, ' ', kAsciiOnly, Json::error_handler_t::replace) + "\n";
}

inline Json TextOrNull(const std::string& text) { return text.empty() ? Json() : Json(text); }

}  // namespace brmr::tools
