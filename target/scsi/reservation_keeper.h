#pragma once

#include <functional>
#include <vector>

#include "mgmt/exporter.h"
#include "target/scsi/block_io.h"
#include "target/scsi/reservation_view.h"

namespace brmr::scsi {

// One head's part in a pool's reservations, shared by all its LUNs of the pool. It judges every
// command, answers those about reservations, and is the only writer of the shared state.
//
// A command that the view lets pass, and that the volume will check by its guard, runs at once.
// Every other waits for a round: the keeper works out the verdicts and the next state from its
// view, and submits that state, or a mere check, with the view's version as the guard. If that was
// stale it starts over. So each verdict held at an instant between a command and its reply.
class ReservationKeeper final : private Command, Pinned {
 public:
  static constexpr size_t kMaxWaiting = 2048;

  // A LUN.
  class Client {
   public:
    // Runs a command that may run. The reply, unless the client sends it late.
    virtual std::optional<Reply> Run(Verb verb, const Request& request, const Permit& permit) = 0;
    virtual void ReplyLate(void* tag, const Reply& reply) = 0;

   protected:
    ~Client() = default;
  };

  // The transport outlives it.
  ReservationKeeper(const PoolDevice& device, Transport& transport);
  ~ReservationKeeper();

  // The reply, unless it comes late.
  [[nodiscard]] std::optional<Reply> Execute(Client& client, Verb verb, const Request& request);
  // See scsi::Renew.
  [[nodiscard]] std::optional<Reply> Renew(Permit& permit);
  // The unit attention that the command's sender has next, which then counts as reported.
  [[nodiscard]] std::optional<Sense> TakeAttention(const Permit& permit);
  // Replies to the client's commands that wait here.
  void Dismiss(const Client& client);

  // A LUN of this head has been reset. That ends a RESERVE, and the other head's sessions are told.
  void Reset();
  void OnPathChange();
  // Ends a RESERVE whose session is gone, and tries again what could not be written.
  void Tend();

  // Whether the volume holds a command of the keeper's.
  [[nodiscard]] bool busy() const { return in_flight_; }

 private:
  struct Waiter {
    Client* client;
    Verb verb;
    Request request;
    Permit permit;
    uint64_t number;
    std::optional<Reply> verdict;  // Nothing if it may run.
  };

  [[nodiscard]] bool Serving() const;
  std::optional<Reply> Wait(Waiter waiter);
  void Pump();
  void StartRound();
  [[nodiscard]] Reservations Tidied() const;
  void JudgeRound(Reservations& next);
  [[nodiscard]] std::optional<Reply> Judge(Reservations& next, const Waiter& waiter) const;
  void Complete(Outcome outcome) override;
  void Finish(const Waiter& waiter);
  void GiveUp(Waiter& waiter);

  std::shared_ptr<Volume> volume_;
  NodeId self_;
  size_t heads_;
  Transport& transport_;
  ReservationView view_;

  std::vector<Waiter> waiting_;  // For the next round.
  std::vector<Waiter> round_;
  std::string next_bytes_;
  bool round_wanted_ = false;  // Even if nobody waits.
  bool in_flight_ = false;
  bool pumping_ = false;
  bool unsure_ = true;  // The state may have changed in a way that only this head can tidy.

  // Of Reset: how many calls there have been, this round covers, and the shared state covers.
  uint64_t resets_ = 0;
  uint64_t resets_in_round_ = 0;
  uint64_t resets_shared_ = 0;

  uint64_t last_number_ = 0;
  std::optional<Reply>* prompt_reply_ = nullptr;  // For the last waiter, while Wait runs.
};

}  // namespace brmr::scsi
