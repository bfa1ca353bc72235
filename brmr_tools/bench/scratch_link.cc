#include "brmr_tools/bench/scratch_link.h"

#include "mgmt/scratch_lender.h"

namespace brmr::tools {
namespace {

constexpr std::chrono::seconds kPatience{6};

}  // namespace

Result<std::unique_ptr<ScratchLink>> ScratchLink::Open(Loop& loop, rdma::Transport& transport,
                                                       const std::string& node,
                                                       std::optional<Error>& error) {
  auto memory = rdma::AnonymousMemory::Register(transport, "benchmark", ScratchLender::kSize);
  if (!memory) return Fail(memory);
  std::unique_ptr<ScratchLink> opened(new ScratchLink(loop, std::move(*memory), error));
  ScratchLink* self = opened.get();
  self->channel_ = transport.Connect(node, std::string(ScratchLender::kTopic));
  self->channel_->Start(
      {.on_message = [self, node](std::string_view answer) { self->OnAnswer(node, answer); },
       .on_closed =
           [self](const Error& why) {
             const bool turned_away = self->channel_->agreement() != nullptr && !self->link_;
             self->GiveUp(turned_away
                              ? Error{"it lends no memory now. Is another brmr bench running?"}
                              : why);
           }});
  self->Await([self] { return self->ready_; });
  if (error) return tl::unexpected(*error);
  return opened;
}

void ScratchLink::Turn(std::optional<Instant>& deadline) {
  const Instant now = loop_.Now();
  if (!deadline) deadline = now + kPatience;
  if (now > *deadline) return GiveUp({fmt::format("no answer within {} s", kPatience.count())});
  loop_.RunOnce(std::chrono::milliseconds(100));
}

void ScratchLink::OnAnswer(const std::string& node, std::string_view answer) {
  if (link_ || answer.empty()) return GiveUp({"its answer is malformed"});
  if (answer.front() != ScratchLender::kLent) return GiveUp({std::string(answer.substr(1))});
  link_ = memory_->region().Attach(node, answer.substr(1),
                                   {.on_ready = [this] { ready_ = true; },
                                    .on_confirmed = [] {},
                                    .on_broken = [this](const Error& why) { GiveUp(why); }});
}

void ScratchLink::GiveUp(Error why) {
  if (!error_) error_ = std::move(why);
}

}  // namespace brmr::tools
