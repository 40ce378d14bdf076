# One half of a lab on two machines: a host, a switch, and a tunnel to the other half. See docs/how-to/mininet.md.
name: weir

topology:
  defaults:
    kind: linux
    image: weir:latest
    image-pull-policy: Never
  nodes:
    switch:
      binds:
        - switch.yaml:/lab/switch.yaml:ro
        - start.sh:/lab/start.sh:ro
      entrypoint: sh
      cmd: /lab/start.sh
    host:
      entrypoint: sleep
      cmd: infinity
      exec:
        - ip address add ${ADDRESS}/24 dev eth1
  links:
    - endpoints: ["host:eth1", "switch:eth1"]
      mtu: 1450 # leaves room for VXLAN's headers
    - type: vxlan
      endpoint: {node: switch, interface: eth2}
      remote: ${PEER}
      vni: 100
      dst-port: 4789
      mtu: 1450
