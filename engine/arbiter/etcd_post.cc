#include "engine/arbiter/etcd_post.h"

#include <curl/curl.h>
#include <fcntl.h>

#include <algorithm>
#include <array>
#include <memory>

#include "base/bytes.h"
#include "base/fd.h"

namespace brmr::etcd {
namespace {

constexpr size_t kMaxReplySize = 1024 * kKiB;

size_t Collect(char* bytes, size_t /*one*/, size_t count, void* context) {
  auto& body = *static_cast<std::string*>(context);
  if (body.size() + count > kMaxReplySize) return 0;
  body.append(bytes, count);
  return count;
}

// tgtd forks, and libcurl would leave its sockets to the children.
curl_socket_t OpenSocket(void* /*context*/, curlsocktype /*purpose*/, curl_sockaddr* address) {
  return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

// libcurl does not say which file it could not read, or why.
Result<> CheckFiles(const EtcdOptions& options) {
  for (const auto& [key, path] : {std::pair{"ca_file", &options.ca_file},
                                  {"cert_file", &options.cert_file},
                                  {"key_file", &options.key_file}}) {
    if (!path->empty() && !Fd(open(path->c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC))) {
      const int error = errno;
      return Fail("cannot read {} {}: {}", key, *path, ErrorText(error));
    }
  }
  return {};
}

void SetUpTls(CURL* curl, const EtcdOptions& options) {
  curl_easy_setopt(curl, CURLOPT_SSLVERSION, long{CURL_SSLVERSION_TLSv1_2});
  if (!options.ca_file.empty()) {
    curl_easy_setopt(curl, CURLOPT_CAINFO, options.ca_file.c_str());
    curl_easy_setopt(curl, CURLOPT_CAPATH, nullptr);  // Or the system's would be trusted too.
  }
  if (!options.cert_file.empty()) {
    curl_easy_setopt(curl, CURLOPT_SSLCERT, options.cert_file.c_str());
    curl_easy_setopt(curl, CURLOPT_SSLKEY, options.key_file.c_str());
  }
}

std::string_view Hint(CURLcode code, const EtcdOptions& options, bool tls) {
  if (code == CURLE_PEER_FAILED_VERIFICATION || code == CURLE_SSL_CACERT_BADFILE) {
    return " (ca_file must hold the CA of etcd's certificate, which must name this host)";
  }
  const bool cut_off = code == CURLE_RECV_ERROR || code == CURLE_SEND_ERROR ||
                       code == CURLE_GOT_NOTHING || code == CURLE_SSL_CONNECT_ERROR;
  if (!cut_off) return "";
  if (!tls) return " (if etcd uses TLS, write https://)";
  return options.cert_file.empty() ? " (etcd may want a cert_file and a key_file, or http://)"
                                   : " (cert_file and key_file must be a pair that etcd trusts)";
}

}  // namespace

Exchange Post(const EtcdOptions& options, const std::string& url, const std::string& json,
              Duration patience) {
  if (const Result<> readable = CheckFiles(options); !readable) return {.body = Fail(readable)};

  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> handle(
      started == CURLE_OK ? curl_easy_init() : nullptr, curl_easy_cleanup);
  CURL* const curl = handle.get();
  if (curl == nullptr) return {.body = Fail("cannot start libcurl")};

  curl_slist* list = curl_slist_append(nullptr, "Content-Type: application/json");
  list = curl_slist_append(list, "Expect:");
  // A member that is cut off from the others then says so at once.
  list = curl_slist_append(list, "Grpc-Metadata-hasleader: true");
  const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers(list,
                                                                            curl_slist_free_all);
  std::string body;
  std::array<char, CURL_ERROR_SIZE> error{};
  const long milliseconds = std::chrono::ceil<std::chrono::milliseconds>(patience).count();

  curl_easy_setopt(curl, CURLOPT_URL, url.c_str());
  curl_easy_setopt(curl, CURLOPT_PROXY, "");
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, std::max(milliseconds, 1L));
  curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(curl, CURLOPT_POSTFIELDS, json.c_str());
  curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, OpenSocket);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, Collect);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &body);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, error.data());
  SetUpTls(curl, options);
  const CURLcode code = curl_easy_perform(curl);

  Exchange exchange{.body = std::move(body)};
  curl_off_t connected_after = 0;
  curl_easy_getinfo(curl, CURLINFO_CONNECT_TIME_T, &connected_after);
  exchange.sent = code == CURLE_OK || connected_after > 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &exchange.status);
  curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, nullptr);
  // libcurl's own words for these two hold the time taken, so no two errors would be alike.
  if (code == CURLE_OPERATION_TIMEDOUT) {
    exchange.body = Fail("no answer in time");
  } else if (code == CURLE_COULDNT_CONNECT) {
    long number = 0;
    curl_easy_getinfo(curl, CURLINFO_OS_ERRNO, &number);
    exchange.body = Fail("cannot connect: {}", ErrorText(static_cast<int>(number)));
  } else if (code != CURLE_OK) {
    exchange.body = Fail("{}{}", error[0] != '\0' ? error.data() : curl_easy_strerror(code),
                         Hint(code, options, url.starts_with("https:")));
  }
  return exchange;
}

}  // namespace brmr::etcd
