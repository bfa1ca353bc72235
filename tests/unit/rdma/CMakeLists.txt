brmr_test(rdma_test LABEL unit
  SOURCES channel_test.cc express_test.cc handshake_test.cc harness.cc kinds_test.cc link_test.cc
          main.cc notice_test.cc
  LIBRARIES brmr_rdma)
