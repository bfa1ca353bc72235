#pragma once

#include <functional>
#include <string>
#include <thread>

namespace brmr {

// Starts a thread with every signal blocked. tgtd's other backing stores signal the whole process
// on each completion, and a thread that took such a signal would die of it, and tgtd with it.
// The kernel keeps 15 characters of the name.
[[nodiscard]] std::thread StartThread(const std::string& name, std::function<void()> body);

}  // namespace brmr
