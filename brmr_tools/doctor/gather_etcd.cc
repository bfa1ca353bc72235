#include "brmr_tools/doctor/gather.h"
#include "engine/arbiter/registries.h"

namespace brmr::doctor {

EtcdFacts GatherEtcd(const Config& config, const Uuid& pool) {
  EtcdFacts facts;
  if (!config.etcd) return facts;
  Loop loop;
  std::vector<std::unique_ptr<Registry>> registries;
  for (const std::string& endpoint : config.etcd->endpoints) {
    EtcdOptions options = *config.etcd;
    options.endpoints = {endpoint};
    registries.push_back(MakeEtcdRegistry(loop, std::move(options), pool));
  }
  facts.endpoints.resize(registries.size());
  size_t unanswered = registries.size();
  for (size_t i = 0; i < registries.size(); ++i) {
    registries[i]->Read([&, i](Result<std::string> value) {
      facts.endpoints[i] = std::move(value);
      --unanswered;
    });
  }
  while (unanswered > 0) loop.RunOnce(std::chrono::seconds(1));
  return facts;
}

}  // namespace brmr::doctor
