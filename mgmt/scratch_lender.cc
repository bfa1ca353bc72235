#include "mgmt/scratch_lender.h"

#include "rdma/anonymous_memory.h"

namespace brmr {

void ScratchLender::Serve(std::unique_ptr<rdma::Channel> channel) {
  const auto loan = std::make_shared<Loan>();
  if (closed_ || !workers_.Run([this, loan] { Lend(*loan); })) return;
  loans_.remove_if([](const std::weak_ptr<Loan>& old) { return old.expired(); });
  loans_.push_back(loan);
  loan->channel = std::move(channel);
  loan->channel->Start({.on_message = [](std::string_view) {},
                        .on_closed =
                            [weak = std::weak_ptr(loan)](const Error&) {
                              if (const std::shared_ptr<Loan> open = weak.lock()) open->End();
                            }});
}

void ScratchLender::Close() {
  closed_ = true;
  for (const std::weak_ptr<Loan>& weak : loans_) {
    if (const std::shared_ptr<Loan> loan = weak.lock()) loan->End();
  }
}

void ScratchLender::Loan::End() {
  window.reset();
  channel.reset();
  if (on_end) std::exchange(on_end, nullptr)(true);
}

// On a worker, since making the memory and freeing it may block.
void ScratchLender::Lend(Loan& loan) {
  const auto memory = rdma::AnonymousMemory::Register(transport_, "benchmark", kSize);
  Await<bool>(loop_, [&](std::function<void(bool)> on_end) {
    if (!loan.channel) return on_end(true);
    loan.on_end = std::move(on_end);
    auto window = memory ? (*memory)->region().Expose() : Fail(memory);
    if (!window) return loan.channel->Send(kRefused + window.error().message);
    loan.window = std::move(*window);
    loan.channel->Send(kLent + loan.window->Ticket());
  });
}

}  // namespace brmr
