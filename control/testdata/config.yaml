# Every key of the configuration format.
listen: 127.0.0.1:7474
frames: 60000
seed: 7
core: 0
spin: false
ageing: 60s
buffer: {size: 2MiB, policy: static, alpha: 0.5}
ports:
  - name: eth1
  - name: eth2
    driver: xdp
    xdp_mode: generic
    rate: 1gbit
    overhead: 0
    delay: 250µs
    qdisc: {kind: dctcp, k: 30KB, non_ect: drop}
  - name: eth3
    rate: 100 Mbit/s
    loss: 0.1%
    qdisc: fifo limit 5ms headdrop
  - name: eth4
    driver: packet
    schedule: 10mbit for 2s, down for 500ms
    delay: 20ms
    jitter: 2ms
    distribution: normal
    reorder: true
    loss: gemodel 1% 25%
  - name: eth5
    trace: 1 1 3 8
