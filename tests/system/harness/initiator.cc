#include "tests/system/harness/initiator.h"

#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>

#include "base/bytes.h"

namespace brmr::test {

using State = Initiator::Command::State;

// What libiscsi points at until the command ends or the context is destroyed.
struct Initiator::Flight {
  std::unique_ptr<scsi_task, decltype(&scsi_free_scsi_task)> task;
  std::shared_ptr<Command> command;
  iscsi_data data_out{};
  bool landed = false;

  static void OnEnd(iscsi_context* /*context*/, int status, void* /*task*/, void* self) {
    Flight& flight = *static_cast<Flight*>(self);
    Command& command = *flight.command;
    flight.landed = true;
    if (!command.pending()) return;
    constexpr int kHighestScsiStatus = 0xff;
    if (status > kHighestScsiStatus) {
      command.state = State::kLost;
      return;
    }
    command.state = status == SCSI_STATUS_GOOD ? State::kGood : State::kFailed;
    command.status = status;
    command.sense_key = flight.task->sense.key;
    command.sense_code = flight.task->sense.ascq;
    if (const scsi_data& in = flight.task->datain; command.good() && in.size > 0) {
      command.data.assign(reinterpret_cast<const char*>(in.data), static_cast<size_t>(in.size));
    }
  }
};

std::string Initiator::Command::Describe() const {
  if (state == State::kPending) return "no answer";
  if (state == State::kLost) return "the session was lost";
  return fmt::format("status {:#x}, sense key {:#x}, code {:#06x}", status, sense_key, sense_code);
}

Initiator::Initiator(const Options& options)
    : context_(iscsi_create_context(options.name.c_str())), patience_(options.patience) {}

Initiator::~Initiator() {
  LoseSession();
  iscsi_destroy_context(context_);
}

Result<std::unique_ptr<Initiator>> Initiator::Login(const std::string& url) {
  return Login(url, Options{});
}

Result<std::unique_ptr<Initiator>> Initiator::Login(const std::string& url,
                                                    const Options& options) {
  std::unique_ptr<Initiator> initiator(new Initiator(options));
  if (const Result<> connected = initiator->Connect(url, options); !connected) {
    return Fail("cannot log in to {}: {}", url, connected.error().message);
  }
  const Result<std::string> capacity =
      initiator->Insist([&] { return initiator->Send(scsi_cdb_readcapacity16()); });
  if (!capacity) return Fail("READ CAPACITY of {}: {}", url, capacity.error().message);
  const auto* bytes = reinterpret_cast<const unsigned char*>(capacity->data());
  initiator->block_size_ = scsi_get_uint32(bytes + 8);
  initiator->size_ = (scsi_get_uint64(bytes) + 1) * initiator->block_size_;
  return initiator;
}

Result<> Initiator::Connect(const std::string& url, const Options& options) {
  const std::unique_ptr<iscsi_url, decltype(&iscsi_destroy_url)> parts(
      iscsi_parse_full_url(context_, url.c_str()), iscsi_destroy_url);
  if (!parts) return Fail("{}", iscsi_get_error(context_));
  lun_ = parts->lun;
  iscsi_set_targetname(context_, parts->target);
  iscsi_set_session_type(context_, ISCSI_SESSION_NORMAL);
  iscsi_set_header_digest(context_, ISCSI_HEADER_DIGEST_NONE);
  if (options.isid != 0) iscsi_set_isid_random(context_, options.isid, 0);
  iscsi_set_noautoreconnect(context_, 1);
  if (!options.chap_user.empty()) {
    iscsi_set_initiator_username_pwd(context_, options.chap_user.c_str(),
                                     options.chap_secret.c_str());
  }

  const iscsi_command_cb on_step = [](iscsi_context*, int status, void*, void* self) {
    Initiator& initiator = *static_cast<Initiator*>(self);
    if (status == SCSI_STATUS_GOOD) {
      ++initiator.login_steps_done_;
    } else {
      initiator.LoseSession();
    }
  };
  const bool logged_in = iscsi_connect_async(context_, parts->portal, on_step, this) == 0 &&
                         Await([this] { return login_steps_done_ == 1; }, patience_) &&
                         iscsi_login_async(context_, on_step, this) == 0 &&
                         Await([this] { return login_steps_done_ == 2; }, patience_);
  if (!logged_in) return Fail("{}", connected_ ? "no answer" : iscsi_get_error(context_));
  return {};
}

void Initiator::LoseSession() {
  connected_ = false;
  for (Flight& flight : flights_) {
    if (flight.command->pending()) flight.command->state = State::kLost;
  }
}

Initiator::Sent Initiator::Send(scsi_task* task, std::string data_out) {
  flights_.remove_if([](const Flight& flight) { return flight.landed; });
  Flight& flight = flights_.emplace_back(
      Flight{{task, scsi_free_scsi_task},
             std::make_shared<Command>(Command{.data = std::move(data_out)})});
  std::string& data = flight.command->data;
  flight.data_out = {data.size(), reinterpret_cast<unsigned char*>(data.data())};
  if (!connected_ ||
      iscsi_scsi_command_async(context_, lun_, task, Flight::OnEnd,
                               data.empty() ? nullptr : &flight.data_out, &flight) != 0) {
    LoseSession();
  }
  return flight.command;
}

Initiator::Sent Initiator::SendWrite(uint64_t offset, std::string data) {
  scsi_task* task = scsi_cdb_write16(offset / block_size_, static_cast<uint32_t>(data.size()),
                                     static_cast<int>(block_size_), 0, 0, 0, 0, 0);
  return Send(task, std::move(data));
}

Initiator::Sent Initiator::SendRead(uint64_t offset, uint64_t length) {
  return Send(scsi_cdb_read16(offset / block_size_, static_cast<uint32_t>(length),
                              static_cast<int>(block_size_), 0, 0, 0, 0, 0));
}

bool Initiator::Await(const std::function<bool()>& condition, Duration patience) {
  const Instant deadline = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (!connected_ || std::chrono::steady_clock::now() > deadline) return false;
    pollfd socket{.fd = iscsi_get_fd(context_),
                  .events = static_cast<int16_t>(iscsi_which_events(context_) | POLLRDHUP)};
    constexpr int kRecheckMillis = 10;
    if (poll(&socket, 1, kRecheckMillis) <= 0) continue;
    const int served = iscsi_service(context_, socket.revents);
    // With reconnection off, libiscsi takes a closed connection quietly.
    if (served < 0 || (socket.revents & (POLLERR | POLLHUP | POLLRDHUP)) != 0) LoseSession();
  }
  return true;
}

Initiator::Command Initiator::Await(const Sent& sent) {
  Await([&] { return !sent->pending(); }, patience_);
  return *sent;
}

Result<std::string> Initiator::Insist(const std::function<Sent()>& send) {
  constexpr int kMostAttentions = 8;
  for (int attentions = 0;; ++attentions) {
    Command command = Await(send());
    if (command.good()) return std::move(command.data);
    if (command.sense_key != SCSI_SENSE_UNIT_ATTENTION || attentions == kMostAttentions) {
      return Fail("{}", command.Describe());
    }
  }
}

Result<> Initiator::Write(uint64_t offset, const std::string& data) {
  return Insist([&] { return SendWrite(offset, data); }).map([](const std::string&) {});
}

Result<std::string> Initiator::Read(uint64_t offset, uint64_t length) {
  constexpr uint64_t kPiece = 128 * kKiB;
  std::string data;
  for (uint64_t done = 0; done < length; done += kPiece) {
    const Result<std::string> piece =
        Insist([&] { return SendRead(offset + done, std::min(kPiece, length - done)); });
    if (!piece) return Fail(piece);
    data += *piece;
  }
  return data;
}

}  // namespace brmr::test
