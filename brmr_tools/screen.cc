#include "brmr_tools/screen.h"

#include <fmt/core.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <optional>
#include <tuple>

#include "brmr_tools/terminal.h"

namespace brmr::tools {
namespace {

// The other screen, with no cursor, and no wrapping: a row of wide characters must not scroll it.
constexpr std::string_view kEnter = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view kLeave = "\x1b[m\x1b[?7h\x1b[?25h\x1b[?1049l";

constexpr std::array kSignals = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH};

// For the signal handler. Set before it is installed.
std::optional<termios> usual_keyboard;

void Enter() {
  if (usual_keyboard) {
    termios keyboard = *usual_keyboard;
    keyboard.c_lflag &= ~tcflag_t{ICANON | ECHO};
    keyboard.c_cc[VMIN] = 1;
    tcsetattr(STDIN_FILENO, TCSANOW, &keyboard);
  }
  WriteTo(STDOUT_FILENO, kEnter);
}

void Leave() {
  WriteTo(STDOUT_FILENO, kLeave);
  if (usual_keyboard) tcsetattr(STDIN_FILENO, TCSANOW, &*usual_keyboard);
}

void Handle(int signal, void (*handler)(int)) {
  struct sigaction action {};
  sigaction(signal, nullptr, &action);
  if (action.sa_handler == SIG_IGN) return;
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART | SA_NODEFER;
  sigaction(signal, &action, nullptr);
}

// Acts here and now, as the program may be waiting for a frozen node.
void OnSignal(int signal) {
  if (signal == SIGWINCH) return;  // Cutting the wait short is enough.
  const int error = errno;
  Leave();
  Handle(signal, SIG_DFL);
  std::ignore = raise(signal);
  // It was only suspended.
  Handle(signal, OnSignal);
  Enter();
  errno = error;
}

void Draw(const std::string& text) {
  const TerminalSize size = SizeOf(STDOUT_FILENO);
  std::vector<std::string> rows = Wrap(text, size.columns);
  if (rows.size() > size.rows) {
    rows[size.rows - 1] =
        fmt::format("\x1b[m({} more lines do not fit)", rows.size() - size.rows + 1);
  }
  rows.resize(size.rows);
  std::string frame;
  for (size_t i = 0; i < rows.size(); ++i) frame += fmt::format("\x1b[{}H\x1b[K{}", i + 1, rows[i]);
  WriteTo(STDOUT_FILENO, frame);
}

}  // namespace

Screen::Screen() {
  termios keyboard{};
  keyboard_ = tcgetattr(STDIN_FILENO, &keyboard) == 0 && tcgetpgrp(STDIN_FILENO) == getpgrp();
  if (keyboard_) usual_keyboard = keyboard;
  for (const int signal : kSignals) Handle(signal, OnSignal);
  Enter();
}

Screen::~Screen() {
  Leave();
  for (const int signal : kSignals) Handle(signal, SIG_DFL);
}

bool Screen::ShowUntil(const std::string& text, Instant until) const {
  do {
    Draw(text);
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(until - std::chrono::steady_clock::now());
    std::array<pollfd, 2> watched = {
        {{.fd = keyboard_ ? STDIN_FILENO : -1, .events = POLLIN}, {.fd = STDOUT_FILENO}}};
    if (poll(watched.data(), watched.size(), std::max(0, static_cast<int>(left.count()))) > 0) {
      char key = 0;
      if (watched[1].revents != 0 || read(STDIN_FILENO, &key, 1) != 1 || key == 'q') return false;
    }
  } while (std::chrono::steady_clock::now() < until);
  return true;
}

}  // namespace brmr::tools
