#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/result.h"

namespace CLI {  // NOLINT(readability-identifier-naming)
class App;
class Option;
}  // namespace CLI

// CLI11, with errors as values and in this project's words. Only one file compiles that library,
// and none of its exceptions leaves it.
namespace brmr::tools {

// Option and Command are handles, valid for as long as their parser.
class Option {
 public:
  explicit Option(CLI::Option& option) : option_(&option) {}

  Option Required(bool required = true);
  // It may be given again, or with commas between its values.
  Option Repeatable();
  Option Needs(Option other);
  Option Excludes(Option other);

 private:
  CLI::Option* option_;
};

class Command {
 public:
  using Text = const std::string&;

  explicit Command(CLI::App& app) : app_(&app) {}

  // `on_chosen` comes before any of the new command's options is stored.
  Command Add(
      Text name, Text help, const std::function<void()>& on_chosen = [] {});

  Option Flag(Text name, Text help, std::function<void()> set);

  // `take` gets each value's text, and may refuse it.
  Option Value(Text name, Text type, Text help, const std::function<Result<>(Text)>& take);

  // `parse` makes a Result of the text, and `store` takes its value.
  template <typename Parse, typename Store>
  Option Value(Text name, Text type, Text help, Parse parse, Store store) {
    return Value(name, type, help, [=](Text text) -> Result<> { return parse(text).map(store); });
  }

 private:
  CLI::App* app_;
};

class CommandParser {
 public:
  CommandParser(const std::string& program, const std::string& version, const std::string& help,
                const std::string& footer);
  ~CommandParser();

  [[nodiscard]] Command top() { return Command(*app_); }

  // Stores the options, or else gives the help or the version that was asked for. Call it once.
  [[nodiscard]] Result<std::optional<std::string>> Parse(std::span<const std::string> arguments);

  // An error that points to the help of the command that was parsed.
  [[nodiscard]] tl::unexpected<Error> Misuse(std::string_view what) const;

 private:
  [[nodiscard]] Result<> CheckComplete() const;

  std::unique_ptr<CLI::App> app_;
};

}  // namespace brmr::tools
