#include "tests/fuzz/fuzz.h"

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  FLAGS_minloglevel = google::GLOG_FATAL;  // Bad input is the rule here.
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  brmr::fuzz::Input input(std::as_bytes(std::span(data, size)));
  brmr::fuzz::Fuzz(input);
  return 0;
}
