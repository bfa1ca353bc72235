#include "rdma/admission.h"

namespace brmr::rdma {
namespace {

enum class Answer : uint8_t { kRefused, kWelcome };

}  // namespace

void Welcome(Channel& channel, std::string_view details) {
  channel.Send(std::string(Encode(Answer::kWelcome)).append(details));
}

void Refuse(Channel& channel, std::string_view why) {
  channel.Send(std::string(Encode(Answer::kRefused)).append(why));
}

std::unique_ptr<SecureChannel> AskAdmission(
    const Roster& roster, const std::string& node, const Token& token,
    const std::function<void(Result<std::string_view>)>& on_answer) {
  auto channel =
      std::make_unique<SecureChannel>(roster, node, Purpose::kLink, std::string(Encode(token)));
  const auto on_message = [on_answer](std::string_view message) {
    if (Take<Answer>(message) == Answer::kWelcome) return on_answer(message);
    on_answer(Fail("{}", message));
  };
  channel->Start({on_message, [on_answer](const Error& why) { on_answer(tl::unexpected(why)); }});
  return channel;
}

}  // namespace brmr::rdma
