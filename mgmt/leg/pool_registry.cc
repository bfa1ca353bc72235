#include "mgmt/leg/pool_registry.h"

#include "engine/arbiter/registries.h"
#include "mgmt/workers.h"

namespace brmr {
namespace {

Result<> Clear(Loop& loop, Registry& registry, bool even_if_mapped) {
  using Value = Result<std::string>;
  const auto found = Await<Value>(loop, [&](auto resume) { registry.Read(std::move(resume)); });
  if (!found) return Fail(found);
  if (found->empty()) return {};
  // The other head may be serving it, out of this node's reach.
  if (const auto pool = DecodeMembership(*found); pool && pool->mapped && !even_if_mapped) {
    return Fail("etcd says that the pool is mapped, with {} as its master",
                pool->legs[pool->master.value].node);
  }
  const auto left =
      Await<Value>(loop, [&](auto resume) { registry.Swap(*found, "", std::move(resume)); });
  if (!left) return Fail(left);
  return left->empty() ? Result<>() : Fail("the other head is changing the pool's membership");
}

}  // namespace

Result<std::unique_ptr<Registry>> OpenRegistry(const NodeParts& parts, const Uuid& pool,
                                               ArbiterKind arbiter) {
  if (arbiter != ArbiterKind::kEtcd) {
    return MakeFileRegistry(parts.loop,
                            fmt::format("{}/{}.membership", parts.self.state_dir, pool.ToString()));
  }
  if (!parts.config.etcd) {
    return Fail("the pool's arbiter is etcd, but {} has no [etcd] table: add it, and restart {}",
                parts.config.path, parts.self.name);
  }
  return MakeEtcdRegistry(parts.loop, *parts.config.etcd, pool);
}

Result<> ClearRegistries(const NodeParts& parts, const Uuid& pool) {
  const auto clear = [&](ArbiterKind arbiter) {
    std::unique_ptr<Registry> registry;
    OnLoop(parts.loop, [&] { registry = OpenRegistry(parts, pool, arbiter).value(); });
    Result<> cleared = Clear(parts.loop, *registry, arbiter == ArbiterKind::kFixed);
    OnLoop(parts.loop, [&] { registry.reset(); });
    return cleared;
  };
  return clear(ArbiterKind::kFixed).and_then([&] {
    return parts.config.etcd ? clear(ArbiterKind::kEtcd) : Result<>();
  });
}

}  // namespace brmr
