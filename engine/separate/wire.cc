#include "engine/separate/wire.h"

#include <google/protobuf/io/coded_stream.h>

namespace brmr {
namespace {

std::string* DataOf(leg::Message& message) {
  if (message.has_piece()) return message.mutable_piece()->mutable_data();
  return message.has_fetched() ? message.mutable_fetched()->mutable_data() : nullptr;
}

// What protobuf would put in front of a cargo of this size: the field's tag, and its length.
std::string CargoPrefix(size_t size) {
  constexpr uint8_t kTag = leg::Message::kCargoFieldNumber << 3U | 2U;
  std::array<uint8_t, 16> prefix{kTag};
  return {prefix.data(),
          google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(size, &prefix[1])};
}

}  // namespace

Wire::Wire(Clock& clock, Timeouts timeouts, Connect connect, Handlers handlers)
    : clock_(clock),
      timeouts_(timeouts),
      connect_(std::move(connect)),
      handlers_(std::move(handlers)),
      tick_(clock, [this] { OnTick(); }) {
  if (connect_) tick_.Start(Duration::zero());
}

void Wire::Accept(std::unique_ptr<rdma::Channel> channel) {
  if (channel_) Drop("it is reconnecting");
  channel_ = std::move(channel);
  last_heard_ = clock_.Now();
  tick_.Start(timeouts_.beat());
  channel_->Start({.on_message = [this](std::string_view bytes) { OnMessage(bytes); },
                   .on_closed = [this](const Error& why) { Drop(why.message); }});
}

void Wire::Drop(std::string why) {
  if (!channel_) return;
  why_lost_ = std::move(why);
  channel_.reset();
  redial_ = timeouts_.NextRedial(redial_);
  connect_ ? tick_.Start(redial_) : tick_.Stop();
  handlers_.on_lost();
}

void Wire::Close() {
  connect_ = nullptr;
  Drop("this node has stopped");
  tick_.Stop();
}

void Wire::Send(leg::Message message) {
  if (!channel_) return;
  std::string* data = DataOf(message);
  if (data == nullptr) return channel_->Send(message.SerializeAsString());
  const std::string cargo = std::exchange(*data, {});
  channel_->SendWithCargo(message.SerializeAsString() + CargoPrefix(cargo.size()), cargo);
}

void Wire::OnTick() {
  if (!channel_) return Accept(connect_());
  tick_.Start(timeouts_.beat());
  if (!DropIfSilent()) Send({});
}

bool Wire::DropIfSilent() {
  const bool silent = clock_.Now() - last_heard_ >= timeouts_.takeover;
  if (silent) Drop("it does not answer");
  return silent;
}

void Wire::OnMessage(std::string_view bytes) {
  if (DropIfSilent()) return;  // This node was frozen, and what waited for it is out of date.
  last_heard_ = clock_.Now();
  redial_ = Duration::zero();
  leg::Message message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return Drop("it sent a malformed message");
  }
  if (std::string* data = DataOf(message)) data->swap(*message.mutable_cargo());
  if (message.body_case() != leg::Message::BODY_NOT_SET) handlers_.on_message(message);
}

}  // namespace brmr
