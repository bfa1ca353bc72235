# shellcheck shell=bash disable=SC2154 # Sourced by scenarios, with the variables of steps.sh.
# What the scenarios for separate disks share: three legs over verbs, from the packages, with etcd on
# the host behind TLS. san3 has only brmr-tools.
# The load verifies what it writes, and must see no error.

etcd_ip=192.0.2.254

# make_certificate NAME [OPTION...]
make_certificate() {
  openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj "/CN=$1" \
    -keyout "config/$1.key" -out "config/$1.crt" "${@:2}"
}

start_etcd() {
  local url=https://$etcd_ip:2379
  env -i "$(command -v etcd)" --data-dir etcd.data --client-cert-auth \
    --listen-client-urls "$url" --advertise-client-urls "$url" --trusted-ca-file config/ca.crt \
    --cert-file config/etcd.crt --key-file config/etcd.key &>>etcd.log &
  echo $! >etcd.pid
  await 30 env -i etcdctl --endpoints "$url" --cacert config/ca.crt --cert config/node.crt \
    --key config/node.key endpoint health
}

configure() {
  local signed=(-CA config/ca.crt -CAkey config/ca.key -addext basicConstraints=CA:FALSE)
  mkdir config
  make_certificate ca
  make_certificate etcd "${signed[@]}" -addext "subjectAltName=IP:$etcd_ip"
  make_certificate node "${signed[@]}"
  (umask 077 && head -c 32 /dev/urandom | base64 >config/secret)
  cat guest/brmr.toml - >config/brmr.toml <<END

[nodes.san3]
address = "198.51.100.${number[san3]}"

[etcd]
endpoints = ["https://$etcd_ip:2379"]
ca_file = "ca.crt"
cert_file = "node.crt"
key_file = "node.key"
END
  ip address add "$etcd_ip/24" dev br-front
  start_etcd
}

install_packages() {
  on_each "${!number[*]}" download debs
  on_each "${!number[*]}" install_for_separate_disks
}

unit_refuses_beside_the_driver() {
  refused 'ssertion failed' on san1 systemctl start brmrd
  on san3 systemctl is-active brmrd
}

create_stores() {
  await 60 on san1 brmr pool create db "$@" --nodes san1,san2,san3 --size 256M \
    --log-size 16M --allow 192.0.2.3
  on san1 brmr store create db /dev/vdb
  on san2 brmr store create db /dev/vdb
  on san3 brmr store create db /dev/vdb
  map_pool
  status_is san3 '.transport == "verbs" and .arbiter == "etcd"'
}

attach() {
  on client brmr-attach iqn.2026-12.local.brmr:db "${portal[san1]}" "${portal[san2]}"
  on client wait_for has_paths 2
  on client start_load --rate_iops=,100 --size=192M
  on client fio_blocks --offset=200M --size=1M
  all_is_well_under san1
  status_is san1 '.log.writes_acked_from_ram > 0'
}

lose_a_leg() {
  power_off san3
  await 90 status_is san1 '.legs[2].state == "missing" and .protection == "degraded"'
  on client load_flows
}

# come_back SERVER MASTER
come_back() {
  power_on "$1"
  on "$1" set_up
  on "$2" brmr wait db --timeout 280s
  all_is_well_under "$2"
  status_is "$2" ".legs[] | select(.node == \"$1\") | .repairs.resynced_bytes > 0"
}

lose_the_master() {
  power_off san1
  serves san2
}

etcd_down() {
  power_off etcd
  on client load_flows
  all_is_well_under san2
  start_etcd
}

# vdc is too small. Every server sees the one multipath disk.
bad_disks() {
  refused 'vdc.*(small|need)' on san3 brmr store replace db /dev/vdc --force
  on san2 brmr store replace db "$disk" --force
  refused "two legs on one disk" on san3 brmr store replace db "$disk" --force
  on san1 brmr wait db --timeout 280s
}

# lose_and_regain_legs OPTION...: of a pool that is created with those. The load goes on after it.
lose_and_regain_legs() {
  check "etcd runs, and wants client certificates" configure
  check "the packages install, and san3 gets no driver" install_packages
  check "brmrd's unit runs on san3, and refuses to on a head" unit_refuses_beside_the_driver
  check "three stores, and a first map" create_stores "$@"
  check "dm-multipath joins both heads, and prefers the master" attach
  check "a leg loses power" lose_a_leg
  check "it boots, and is resynced" come_back san3 san1
  check "the master loses power" lose_the_master
  check "it boots, and is resynced" come_back san1 san2
  check "writes go on while etcd is down" etcd_down
  check "verify finds no difference under load" on san3 brmr verify db
}
