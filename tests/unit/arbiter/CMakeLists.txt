brmr_test(
  arbiter_test
  LABEL unit
  SOURCES etcd_messages_test.cc host_arbiter_test.cc reservation_test.cc write_gate_test.cc
  LIBRARIES brmr_arbiter)
