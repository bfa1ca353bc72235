#include "engine/arbiter/etcd_messages.h"

#include <sodium.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>

namespace brmr::etcd {
namespace {

using Json = nlohmann::json;

constexpr int kAlphabet = sodium_base64_VARIANT_ORIGINAL;

std::string Encode(std::string_view bytes) {
  std::string text(sodium_base64_encoded_len(bytes.size(), kAlphabet), '\0');
  sodium_bin2base64(text.data(), text.size(), reinterpret_cast<const unsigned char*>(bytes.data()),
                    bytes.size(), kAlphabet);
  text.pop_back();
  return text;
}

std::optional<std::string> Decode(const std::string& text) {
  std::string bytes(text.size(), '\0');
  size_t length = 0;
  if (sodium_base642bin(reinterpret_cast<unsigned char*>(bytes.data()), bytes.size(), text.data(),
                        text.size(), nullptr, &length, nullptr, kAlphabet) != 0) {
    return {};
  }
  return bytes.substr(0, length);
}

std::string Range(std::string_view key) {
  return fmt::format(R"({{"request_range":{{"key":"{}"}}}})", Encode(key));
}

// Null if there is no such thing.
const Json* Field(const Json* object, const char* name) {
  return object != nullptr && object->contains(name) ? &(*object)[name] : nullptr;
}

const Json* Last(const Json* list) {
  return list != nullptr && list->is_array() && !list->empty() ? &list->back() : nullptr;
}

// A server's words, fit for one line of a log.
std::string Excerpt(std::string_view text) {
  std::string line(text.substr(0, 200));
  std::ranges::replace_if(
      line, [](char c) { return c < ' ' || c > '~'; }, ' ');
  return line.erase(line.find_last_not_of(' ') + 1);
}

}  // namespace

std::string ReadRequest(std::string_view key) {
  return fmt::format(R"({{"success":[{}]}})", Range(key));
}

std::string SwapRequest(std::string_view key, std::string_view expected, std::string_view wanted) {
  // To etcd, the value of an absent key equals nothing, not even the empty one.
  const std::string test = expected.empty()
                               ? R"("target":"CREATE","create_revision":"0")"
                               : fmt::format(R"("target":"VALUE","value":"{}")", Encode(expected));
  const std::string change =
      wanted.empty() ? fmt::format(R"({{"request_delete_range":{{"key":"{}"}}}})", Encode(key))
                     : fmt::format(R"({{"request_put":{{"key":"{}","value":"{}"}}}})", Encode(key),
                                   Encode(wanted));
  return fmt::format(
      R"({{"compare":[{{"key":"{0}","result":"EQUAL",{1}}}],"success":[{2},{3}],"failure":[{3}]}})",
      Encode(key), test, change, Range(key));
}

Result<std::string> ParseReply(long http_status, std::string_view body) {
  const Json reply = Json::parse(body, nullptr, /*allow_exceptions=*/false);
  if (http_status != 200) {
    const Json* message = Field(&reply, "message");
    if (message != nullptr && message->is_string()) body = message->get_ref<const std::string&>();
    return Fail("HTTP status {}: {}", http_status, Excerpt(body));
  }

  const Json* range = Field(Last(Field(&reply, "responses")), "response_range");
  if (range != nullptr && range->is_object()) {
    const Json* entries = Field(range, "kvs");
    if (entries == nullptr || *entries == Json::array()) return "";
    if (Field(Last(entries), "key") != nullptr && Field(Last(entries), "value") == nullptr) {
      return Fail("the pool's key has an empty value, which brmr never writes. Delete the key");
    }
    if (const Json* text = Field(Last(entries), "value"); text != nullptr && text->is_string()) {
      if (auto value = Decode(text->get_ref<const std::string&>())) return *std::move(value);
    }
  }
  return Fail("the answer is not that of etcd 3.4 or later: {}", Excerpt(body));
}

}  // namespace brmr::etcd
