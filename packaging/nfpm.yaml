# packaging/build runs this in a directory that holds the unpacked archive as weir/, and a copy of debian/.
name: weir
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${MAINTAINER}
description: |-
  software switch that is a lab's bottleneck
  weir sits between lab hosts, on AF_XDP. Each port has a link of exact rate
  and delay, and a queue whose discipline can be changed while traffic flows.
  It includes a testbed for experiments with real TCP.
contents:
  - {src: weir/weir, dst: /usr/bin/weir}
  - {src: weir/weir.yaml, dst: /etc/weir/weir.yaml, type: config}
  - {src: weir/weir.service, dst: /lib/systemd/system/weir.service}
  - {src: weir/weir.1.gz, dst: /usr/share/man/man1/weir.1.gz}
  - {src: weir/completions/weir.bash, dst: /usr/share/bash-completion/completions/weir}
  - {src: weir/completions/weir.zsh, dst: /usr/share/zsh/vendor-completions/_weir}
  - {src: weir/completions/weir.fish, dst: /usr/share/fish/vendor_completions.d/weir.fish}
  - {src: weir/README.md, dst: /usr/share/doc/weir/README.md}
  - {src: weir/docs, dst: /usr/share/doc/weir/docs, type: tree}
  - {src: weir/examples, dst: /usr/share/doc/weir/examples, type: tree}
  - {src: weir/contrib, dst: /usr/share/doc/weir/contrib, type: tree}
  - {src: debian/lintian-overrides, dst: /usr/share/lintian/overrides/weir}
scripts:
  postinstall: debian/postinst
  preremove: debian/prerm
  postremove: debian/postrm
