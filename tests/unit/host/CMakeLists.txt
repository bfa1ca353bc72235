brmr_test(host_test LABEL unit
  SOURCES host_disk_test.cc ring_file_test.cc store_file_test.cc temp_path_test.cc
  LIBRARIES brmr_host)
