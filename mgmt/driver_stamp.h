#pragma once

// bs_brmr.so holds this text, the version of tgt that it was built for, and a NUL. So `brmr doctor`
// can ask an installed driver without loading it.
#define BRMR_DRIVER_STAMP_PREFIX "@(#)brmr driver for tgt "
