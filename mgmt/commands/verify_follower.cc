#include "mgmt/commands/verify_follower.h"

#include <algorithm>

#include "mgmt/calls/wire.h"
#include "mgmt/rules/comparison.h"

namespace brmr {
namespace {

constexpr Duration kFirstPause = std::chrono::milliseconds(10);
constexpr Duration kLongestPause = std::chrono::milliseconds(250);

}  // namespace

VerifyFollower::VerifyFollower(Loop& loop, Switchboard& switchboard, commands::Comparing comparing,
                               Respond respond)
    : switchboard_(switchboard),
      comparing_(std::move(comparing)),
      respond_(std::move(respond)),
      line_(switchboard, comparing_.master),
      again_(loop, [this] { Ask(); }),
      pause_(kFirstPause) {
  again_.Start(Duration::zero());
}

VerifyFollower::~VerifyFollower() {
  if (ended_) return;
  peer::Request request = NewRequest();
  request.mutable_cancel_verify();
  switchboard_.Tell(comparing_.master, request);
}

peer::Request VerifyFollower::NewRequest() const {
  peer::Request request;
  request.set_pool(comparing_.pool);
  request.set_pool_uuid(comparing_.pool_uuid.ToBytes());
  return request;
}

void VerifyFollower::Ask() {
  peer::Request request = NewRequest();
  request.mutable_report();
  line_.Ask(request, kDiskPatience,
            [this](const Result<peer::Reply>& answer) { OnAnswer(answer); });
}

void VerifyFollower::OnAnswer(const Result<peer::Reply>& answer) {
  const std::string& master = comparing_.master;
  const Error why = answer ? Error{"the answer of " + master + " makes no sense"} : answer.error();
  const LegFacts facts = answer && !answer->reports().empty() ? Unpack(master, answer->reports(0))
                                                              : Unanswered(master, why);
  control::Reply reply = ReplyToVerify(comparing_.pool, comparing_.id, facts);
  if (reply.comparison().running()) {
    again_.Start(std::exchange(pause_, std::min(2 * pause_, kLongestPause)));
  } else {
    ended_ = facts.answered;
  }
  respond_(std::move(reply));
}

}  // namespace brmr
