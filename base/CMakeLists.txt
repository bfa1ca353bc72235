add_library(brmr_base STATIC clock.cc crc32c.cc fd.cc latency_histogram.cc loop.cc signal.cc
                             stopwatch.cc stream_copy.cc thread.cc uuid.cc)
brmr_use(brmr_base PUBLIC fmt libglog)
brmr_use(brmr_base PRIVATE libisal uuid)
target_link_libraries(brmr_base PUBLIC Threads::Threads)
