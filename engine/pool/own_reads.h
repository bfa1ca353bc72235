#pragma once

#include "engine/pool/volume.h"

namespace brmr {

// The commands that the peer serves by itself. One that it cannot serve after all goes to
// Router::TakeBack.
class OwnReads : Pinned {
 public:
  virtual ~OwnReads() = default;

  // Takes the command, unless it is one for the master.
  [[nodiscard]] virtual bool Take(Command& command) = 0;
  virtual void HandAllBack() = 0;
};

}  // namespace brmr
