#include "tests/system/harness/load.h"

#include <iscsi/scsi-lowlevel.h>

#include <algorithm>

#include "base/thread.h"

namespace brmr::test {

Load::Load(Words urls, Options options)
    : urls_(std::move(urls)),
      options_(options),
      ledger_(options.seed),
      thread_(StartThread("load", [this] { Run(); })) {}

Load::Load(Words urls) : Load(std::move(urls), Options{}) {}

void Load::Stop() {
  stopping_ = true;
  if (thread_.joinable()) thread_.join();
}

void Load::Resume() {
  stopping_ = false;
  thread_ = StartThread("load", [this] { Run(); });
}

Result<> Load::AwaitWrites(uint64_t count) {
  const uint64_t goal = acknowledged_ + count;
  if (Eventually([&] { return acknowledged_ >= goal || !Verdict(); })) return Verdict();
  return Fail("writes are not acknowledged. The last error was: {}", last_path_error());
}

void Load::UsePath(const std::string& url) {
  wanted_path_ = static_cast<size_t>(std::ranges::find(urls_, url) - urls_.begin());
  std::ignore = Eventually([this] { return path_ == wanted_path_; });
}

Result<> Load::Verify(const std::string& url) {
  Stop();
  Result<std::string> span;
  const bool read = Eventually([&] {
    span = Initiator::Login(url).and_then([](auto path) { return path->Read(0, Ledger::kSpan); });
    return span.has_value();
  });
  if (!read) return Fail(span);
  Check(0, *span);
  return Verdict();
}

std::string Load::last_path_error() const {
  const std::scoped_lock lock(mutex_);
  return last_path_error_;
}

Result<> Load::Verdict() const {
  const std::scoped_lock lock(mutex_);
  return verdict_;
}

void Load::Check(uint64_t offset, const std::string& data) {
  const Result<> checked = ledger_.Check(offset, data);
  const std::scoped_lock lock(mutex_);
  if (verdict_) verdict_ = checked;
}

void Load::Run() {
  while (!stopping_ && Verdict()) {
    size_t path = path_ = wanted_path_.load();
    const auto initiator = Initiator::Login(urls_[path], {.patience = options_.path_timeout});
    const Result<> worked = initiator ? Work(**initiator) : Fail(initiator);
    if (worked) continue;

    if (initiator) ++path_failures_;
    {
      const std::scoped_lock lock(mutex_);
      last_path_error_ = worked.error().message;
    }
    wanted_path_.compare_exchange_strong(path, (path + 1) % urls_.size());
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

// Succeeds when it is asked to leave the path, and fails when the path does.
Result<> Load::Work(Initiator& initiator) {
  const Result<std::string> span = initiator.Read(0, Ledger::kSpan);
  if (!span) return Fail(span);
  Check(0, *span);

  Result<> health;
  std::vector<Operation> in_flight;
  const auto ended = [](const Operation& operation) { return !operation.sent->pending(); };
  const auto any_ended = [&] { return stopping_ || std::ranges::any_of(in_flight, ended); };
  while (!stopping_) {
    if (health && path_ == wanted_path_ && Verdict()) Refill(initiator, in_flight);
    if (in_flight.empty()) break;
    if (!initiator.Await(any_ended, options_.path_timeout)) return Fail("no answer");
    std::erase_if(in_flight, [&](const Operation& operation) {
      if (!ended(operation)) return false;
      if (const Result<> concluded = Conclude(operation); !concluded) health = concluded;
      return true;
    });
  }
  return health;
}

void Load::Refill(Initiator& initiator, std::vector<Operation>& in_flight) {
  while (in_flight.size() < options_.depth) {
    const Ledger::Write next = to_read_back_.value_or(ledger_.Next());
    const auto overlaps = [&](const Operation& other) { return other.extent.Overlaps(next); };
    if (std::ranges::any_of(in_flight, overlaps)) return;
    if (std::exchange(to_read_back_, std::nullopt)) {
      in_flight.push_back({next, true, initiator.SendRead(next.offset, next.length)});
    } else {
      in_flight.push_back(
          {ledger_.Begin(), false, initiator.SendWrite(next.offset, ledger_.Data(next))});
    }
  }
}

Result<> Load::Conclude(const Operation& operation) {
  const Initiator::Command& command = *operation.sent;
  if (command.sense_key == SCSI_SENSE_UNIT_ATTENTION) return {};
  if (!command.good()) return Fail("{}", command.Describe());
  if (operation.is_read) {
    if (command.data.size() != operation.extent.length) return Fail("a read was short");
    Check(operation.extent.offset, command.data);
  } else {
    ledger_.Acknowledge(operation.extent);
    if (++acknowledged_ % 4 == 0) to_read_back_ = operation.extent;
  }
  return {};
}

}  // namespace brmr::test
