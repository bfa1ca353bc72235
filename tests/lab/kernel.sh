# shellcheck shell=bash disable=SC2154 # Sourced by run, which sets the variables.
# What the guests boot: Debian's own kernel, unpacked and not installed.

unpack_kernel() {
  local release=$1 offset
  apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)" \
    download "linux-image-$release" || return
  dpkg-deb -x ./*.deb tree || return
  depmod -b tree "$release" || return
  # An emulated CPU would take seconds to decompress it, at every boot.
  offset=$(LC_ALL=C grep -aboP -m 1 '\xfd7zXZ\x00' "tree/boot/vmlinuz-$release" | cut -d: -f1 | head -1)
  xz -dc --single-stream < <(tail -c "+$((offset + 1))" "tree/boot/vmlinuz-$release") >tree/vmlinux
}

# Prints the kernel's folder.
fetch_kernel() (
  mkdir -p "$cache"
  exec 9>"$cache/kernel.lock"
  flock 9
  release=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: linux-image-//p')
  [[ $release ]] || die "apt knows of no linux-image-amd64. Run apt-get update."
  if [[ ! -d $cache/linux-$release ]]; then
    work=$(mktemp -d "$cache/fetch.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    cd "$work" || exit
    unpack_kernel "$release" >&2 || die "cannot fetch linux-image-$release. Run apt-get update."
    mv tree "$cache/linux-$release"
  fi
  echo "$cache/linux-$release"
)

# Just enough to mount the root. The modules are numbered in the order that they load.
make_initrd() {
  local module count=10
  mkdir -p initrd.d/modules
  cp "$(command -v busybox)" "$here/guest/init" initrd.d
  while read -r module; do
    cp "$module" "initrd.d/modules/$((count++)).ko"
  done < <(modprobe -C /dev/null -d "$kernel" -S "${kernel##*/linux-}" --show-depends \
    -a virtio_pci virtio_console virtio_blk crc32c_intel ext4 9pnet_virtio 9p overlay |
    awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
  (cd initrd.d && find . | busybox cpio -o -H newc) >initrd.img
  rm -r initrd.d
}
