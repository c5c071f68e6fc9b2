// The CRUSH rule that a new pool gets.

#pragma once

#include "profile.h"

namespace ceph::lrcodec_plugin {

// Returns the rule's number, or Ceph's negative error with its cause in `messages`. Throws a
// Refusal for a placement that no rule can express.
int add_rule(CrushWrapper &crush, const std::string &name, const Profile &profile,
             const Layout &layout, std::ostream *messages);

}  // namespace ceph::lrcodec_plugin
