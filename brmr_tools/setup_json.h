#pragma once

#include <string>

#include "brmr_tools/config_create.h"
#include "brmr_tools/doctor/finding.h"

// What `config create` and `doctor` print with --json: one object on one line.
namespace brmr::tools {

[[nodiscard]] std::string CreatedAsJson(const CreatedConfig& created);
[[nodiscard]] std::string ReportAsJson(const doctor::Report& report);

}  // namespace brmr::tools
