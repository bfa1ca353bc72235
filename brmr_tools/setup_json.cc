#include "brmr_tools/setup_json.h"

#include "brmr_tools/json_line.h"

namespace brmr::tools {

std::string CreatedAsJson(const CreatedConfig& created) {
  return Line({{"config_file", created.config_file},
               {"secret_file", created.secret_file},
               {"secret_is_new", created.secret_is_new},
               {"backup_file", TextOrNull(created.backup_file)},
               {"nodes", created.nodes},
               {"message", NextSteps(created)}});
}

std::string ReportAsJson(const doctor::Report& report) {
  Json findings = Json::array();
  for (const doctor::Finding& finding : report.findings) {
    findings.push_back({{"check", finding.check},
                        {"subject", TextOrNull(finding.subject)},
                        {"result", WordFor(finding.outcome)},
                        {"text", finding.text},
                        {"mend", TextOrNull(finding.mend)}});
  }
  return Line({{"node", TextOrNull(report.node)},
               {"faults", report.Count(doctor::Outcome::kFault)},
               {"warnings", report.Count(doctor::Outcome::kWarning)},
               {"findings", findings}});
}

}  // namespace brmr::tools
