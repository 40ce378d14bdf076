name: incast
title: Twenty senders at once
about: Twenty flows start together on 500 Mbit/s with 4 ms of RTT and 425 packets of buffer. Only DCTCP has marks.
source: Shewmaker et al., "TCP Inigo" (2015), section 4.2
duration: 20s
warmup: 2s
quick: {duration: 7s}
sweep:
  setup:
    - {label: cubic, cc: cubic, qdisc: fifo limit 425}
    - {label: reno, cc: reno, qdisc: fifo limit 425}
    - {label: dctcp, cc: weir_dctcp, qdisc: dctcp k 28 limit 425}
    - {label: inigo, cc: weir_inigo, qdisc: fifo limit 425}
hosts:
  - {name: sender, count: 20, delay: 2ms}
  - {name: receiver, rate: 500mbit, delay: 2ms, qdisc: $qdisc}
flows:
  - {from: sender, to: receiver, cc: $cc}
checks:
  - name: Inigo's median queue, in packets
    published: near 150
    value: queue_p50("inigo", "receiver")
    at_least: 100
    at_most: 200
    note: &later >-
      The figure is of the first Inigo. weir has the thesis's later one, whose queue in incast comes close to DCTCP's
      there too (figure 4.18).
  - name: Inigo's median queue over DCTCP's
    published: about 4
    value: queue_p50("inigo", "receiver") / queue_p50("dctcp", "receiver")
    at_least: 2
    at_most: 8
    note: *later
  - each: [cubic, reno]
    name: Packets that $each loses at the limit
    published: overflows
    value: drops_limit("$each", "receiver")
    at_least: 1
