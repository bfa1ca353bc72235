#include "mgmt/driver_stamp.h"

namespace brmr {
namespace {

[[gnu::used, gnu::retain]] constexpr char kStamp[] = BRMR_DRIVER_STAMP_PREFIX BRMR_TGT_VERSION;

}  // namespace
}  // namespace brmr
