#pragma once

// tgt's own headers, made fit for C++. They define macros with everyday names, so include this one
// last. tgtd is single-threaded: call what they declare from its thread only.
#pragma GCC system_header

#include <arpa/inet.h>
#include <byteswap.h>
#include <endian.h>
#include <fcntl.h>
#include <linux/falloc.h>
#include <netdb.h>
#include <sys/sem.h>
#include <sys/socket.h>
#include <syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cinttypes>
#include <climits>
#include <csignal>
#include <cstdarg>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#pragma push_macro("offsetof")
#define new new_entry
#define typeof __typeof__
#define __UTIL_H__  // Its inline helpers are not valid C++, and none is needed.
extern "C" {
// clang-format off
#include <usr/list.h>
#include <usr/iscsi/iscsid.h>
#include <usr/driver.h>
#include <usr/scsi.h>
#include <usr/target.h>
#include <usr/tgtadm.h>
// clang-format on
}
#undef new
#undef typeof
#undef dprintf
#pragma pop_macro("offsetof")

namespace brmr::tgt {

// tgt strings its structures together by one of their members. `link` is that member's offset.
template <typename Entry>
Entry* EntryAt(list_head* at, size_t link) {
  return reinterpret_cast<Entry*>(reinterpret_cast<char*>(at) - link);
}

// A copy of a list, so that the caller may remove entries as it goes.
template <typename Entry>
std::vector<Entry*> Entries(const list_head& list, size_t link) {
  std::vector<Entry*> entries;
  for (list_head* at = list.next; at != &list; at = at->next) {
    entries.push_back(EntryAt<Entry>(at, link));
  }
  return entries;
}

// Of every transport.
inline std::vector<target*> AllTargets() {
  std::vector<target*> all;
  for (tgt_driver** driver = tgt_drivers; *driver != nullptr; ++driver) {
    for (target* one : Entries<target>((*driver)->target_list, offsetof(target, lld_siblings))) {
      all.push_back(one);
    }
  }
  return all;
}

inline int IscsiDriver() {
  char name[] = "iscsi";
  return get_driver_index(name);
}

}  // namespace brmr::tgt
