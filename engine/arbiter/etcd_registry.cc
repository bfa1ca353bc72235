#include <algorithm>
#include <optional>

#include "engine/arbiter/blocking_registry.h"
#include "engine/arbiter/etcd_messages.h"
#include "engine/arbiter/etcd_post.h"
#include "engine/arbiter/registries.h"

namespace brmr {
namespace {

constexpr std::string_view kMend = "Start etcd, or check the [etcd] table of the config file";

class EtcdRegistry final : public BlockingRegistry {
 public:
  EtcdRegistry(EtcdOptions options, const Uuid& pool)
      : options_(std::move(options)), key_(options_.prefix + pool.ToString()) {}

  Result<std::string> Read(Instant deadline) override {
    bool repeated = false;
    return Ask(etcd::ReadRequest(key_), deadline, repeated);
  }

  Result<std::string> Swap(const std::string& expected, const std::string& wanted,
                           Instant deadline) override {
    bool repeated = false;
    Result<std::string> value = Ask(etcd::SwapRequest(key_, expected, wanted), deadline, repeated);
    // The request that got no answer may have swapped, and been overtaken since.
    if (value && *value != wanted && repeated) {
      return Fail("etcd did not say whether it took a change, and holds another value by now");
    }
    return value;
  }

 private:
  // Sets `repeated` if an endpoint that failed may have carried the request out.
  Result<std::string> Ask(const std::string& request, Instant deadline, bool& repeated) {
    const size_t count = options_.endpoints.size();
    std::vector<std::string> errors(count);
    for (size_t tried = 0; tried < count; ++tried, next_ = (next_ + 1) % count) {
      const Duration left = deadline - std::chrono::steady_clock::now();
      if (left <= Duration::zero()) break;
      // One that is silent must leave time for the others. A majority never is, if etcd works.
      const auto shares = static_cast<int>(std::min<size_t>(count - tried, 3));
      const etcd::Exchange exchange =
          etcd::Post(options_, options_.endpoints[next_] + std::string(etcd::kTransactionPath),
                     request, left / shares);
      Result<std::string> value =
          exchange.body ? etcd::ParseReply(exchange.status, *exchange.body) : exchange.body;
      if (value) return value;
      repeated = repeated || exchange.sent;
      errors[next_] = value.error().message;
    }

    std::string list;
    for (size_t i = 0; i < count; ++i) {
      list += fmt::format("{}{}: {}", i == 0 ? "" : "; ", options_.endpoints[i],
                          errors[i].empty() ? "no time was left to ask" : errors[i]);
    }
    return Fail("cannot use etcd ({}). {}", list, kMend);
  }

  const EtcdOptions options_;
  const std::string key_;
  size_t next_ = 0;
};

}  // namespace

std::unique_ptr<Registry> MakeEtcdRegistry(Loop& loop, EtcdOptions options, const Uuid& pool,
                                           Duration patience) {
  return OnThread(loop, std::make_shared<EtcdRegistry>(std::move(options), pool), patience,
                  Error{fmt::format("etcd does not answer in time. {}", kMend)});
}

}  // namespace brmr
