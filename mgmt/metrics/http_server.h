#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string>

#include "base/loop.h"

namespace brmr::metrics {

// Serves one page to the clients of a listening socket. Whatever they do, it holds kMaxClients
// connections at most, each for a bounded time. Lives on the loop that it is given.
class HttpServer : Pinned {
 public:
  static constexpr size_t kMaxClients = 32;

  // `want_page` is called when a client has asked, and is to lead to a later Publish. A client has
  // `patience` to send its request, as long to wait for the page, and as long to take it.
  HttpServer(Loop& loop, Fd listener, std::function<void()> want_page,
             Duration patience = std::chrono::seconds(5));
  ~HttpServer();

  // Answers every client that waits.
  void Publish(std::string page);

 private:
  class Client;

  void Accept();

  Loop& loop_;
  const Fd listener_;
  const std::function<void()> want_page_;
  const Duration patience_;
  std::list<Client> clients_;  // Oldest first.
  Watch watch_;
  Timer resume_;
};

}  // namespace brmr::metrics
