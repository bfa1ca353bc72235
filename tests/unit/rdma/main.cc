#include <gmock/gmock.h>

#include "tests/unit/rdma/harness.h"

int main(int argc, char** argv) {
  using brmr::rdma::OtherProcess;
  if (argc > 1 && argv[1] == OtherProcess::kFlag) OtherProcess::Main({argv, argv + argc});
  testing::InitGoogleMock(&argc, argv);
  return RUN_ALL_TESTS();
}
