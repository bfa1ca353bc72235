#include "rdma/probe.h"

#include "rdma/secure_channel.h"

namespace brmr::rdma {

Result<std::map<std::string, Probe>> ProbeNodes(const TransportOptions& options) {
  Loop loop;
  const Result<Roster> roster = Roster::From(loop, options);
  if (!roster) return Fail(roster);

  std::map<std::string, Probe> probes;
  std::map<std::string, SecureChannel> channels;
  for (const auto& [name, address] : roster->nodes) {
    // A node closes a channel whose topic it does not know.
    channels.try_emplace(name, *roster, name, Purpose::kChannel, "probe")
        .first->second.Start({.on_message = [](std::string_view) {},
                              .on_closed = [&probe = probes[name]](
                                               const Error& why) { probe.error = why.message; }});
  }
  for (const auto& [name, channel] : channels) {
    const Handshake& handshake = channel.handshake();
    Probe& probe = probes[name];
    while (!handshake.done() && probe.error.empty()) loop.RunOnce(std::chrono::seconds(1));
    probe.proved = handshake.done();
    probe.verdict = handshake.verdict();
    probe.agreement = handshake.agreement();
  }
  return probes;
}

}  // namespace brmr::rdma
