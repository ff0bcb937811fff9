# `make package` installs into dist/work/root, then gives this file to nfpm.
name: signpace
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: net
maintainer: Signpace maintainers
homepage: https://github.com/signpace/signpace
description: |-
  Signs, paces and retries calls to Chinese commerce platforms
  A daemon that stands between scripts and the open APIs of Kuaimai, Taobao,
  OPF gateways, Bool and Yihuitong, and keeps their sessions alive.

contents:
  - src: dist/work/root/usr/bin/signpace
    dst: /usr/bin/signpace
  - src: dist/work/root/usr/lib/systemd/system/signpace.service
    dst: /usr/lib/systemd/system/signpace.service
  - src: dist/work/root/usr/libexec/signpace
    dst: /usr/libexec/signpace
    type: tree
  - dst: /etc/signpace
    type: dir
  - dst: /etc/signpace/credentials
    type: dir
    file_info: {mode: 0700}
  - src: dist/work/root/etc/signpace/signpace.toml
    dst: /etc/signpace/signpace.toml
    type: config|noreplace
    file_info: {mode: 0640}
  - src: dist/work/root/usr/share/doc/signpace
    dst: /usr/share/doc/signpace
    type: tree
  - src: dist/work/root/usr/share/bash-completion/completions/signpace
    dst: /usr/share/bash-completion/completions/signpace
  - src: dist/work/root/usr/share/fish/vendor_completions.d/signpace.fish
    dst: /usr/share/fish/vendor_completions.d/signpace.fish
  - src: dist/work/root/usr/share/zsh/site-functions/_signpace
    dst: /usr/share/zsh/vendor-completions/_signpace
    packager: deb
  - src: dist/work/root/usr/share/zsh/site-functions/_signpace
    dst: /usr/share/zsh/site-functions/_signpace
    packager: rpm

scripts:
  postinstall: packaging/postinstall.sh
  preremove: packaging/preremove.sh
  postremove: packaging/postremove.sh

recommends: [ca-certificates]
overrides:
  deb:
    depends: [passwd]
  rpm:
    depends: [/usr/sbin/useradd, findutils]
