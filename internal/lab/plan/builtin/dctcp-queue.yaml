name: dctcp-queue
title: DCTCP keeps the link full on a short queue
about: >-
  Two long flows share a 1 Gbit/s port in a 4 MB dynamic buffer: Cubic on tail drop, and DCTCP with a
  marking threshold of 20 packets.
source: >-
  Gong, "The Quest for Low-Latency at Both Network Edges" (2016), section 5.2.2,
  on Alizadeh et al., "Data Center TCP" (2010)
duration: 20s
warmup: 5s
sample: 100us
quick: {duration: 8s, warmup: 3s}
sweep:
  setup:
    - {label: cubic, cc: cubic, qdisc: fifo limit none}
    - {label: dctcp, cc: weir_dctcp, qdisc: dctcp k 20 limit none}
hosts:
  - {name: sender, count: 2, delay: 100us}
  - {name: receiver, rate: 1gbit, delay: 100us, qdisc: $qdisc}
flows:
  - {from: sender, to: receiver, cc: $cc}
checks:
  - name: DCTCP's goodput over Cubic's
    published: the same throughput
    value: goodput_mbps("dctcp", "tcp") / goodput_mbps("cubic", "tcp")
    at_least: 0.95
  - name: DCTCP's mean queue over Cubic's
    published: 90% less buffer
    value: queue_mean("dctcp", "receiver") / queue_mean("cubic", "receiver")
    at_most: 0.1
  - name: DCTCP's queue at its 99th percentile, in packets
    published: peaks near K + N = 22 (derived)
    value: queue_p99("dctcp", "receiver")
    at_least: 17
    at_most: 33
