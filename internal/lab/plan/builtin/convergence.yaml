name: convergence
title: Five flows join and leave
about: >-
  Each flow starts 5 s after the one before and ends 5 s before it, on 500 Mbit/s with 4 ms of RTT. The source
  does not give the buffer; this uses 425 packets. Only the case dctcp has marks.
source: Shewmaker, "Network Congestion and Performance Management" (2016), section 4.4.1, and "TCP Inigo" (2015), section 4.1
duration: $length
vars: {length: 45s, step: 5s, two_steps: 10s}
quick: {vars: {length: 7.2s, step: 0.8s, two_steps: 1.6s}}
sweep:
  setup:
    - {label: cubic, cc: cubic, qdisc: fifo limit 425}
    - {label: reno, cc: reno, qdisc: fifo limit 425}
    - {label: dctcp-unmarked, cc: weir_dctcp, qdisc: fifo limit 425}
    - {label: dctcp, cc: weir_dctcp, qdisc: dctcp k 28 limit 425}
    - {label: inigo, cc: weir_inigo, qdisc: fifo limit 425}
hosts:
  - {name: sender, count: 5, delay: 2ms}
  - {name: receiver, rate: 500mbit, delay: 2ms, qdisc: $qdisc}
flows:
  - {from: sender, to: receiver, cc: $cc, stagger: $step, shorten: $two_steps}
checks:
  - each: [cubic, reno, dctcp-unmarked]
    name: Inigo's median RTT over that of $each
    published: under half
    value: rtt_p50_ms("inigo", "tcp") / rtt_p50_ms("$each", "tcp")
    at_most: 0.5
  - name: Inigo's queue at its 90th percentile, in packets
    published: over 20 about 10% of the time
    value: queue_p90("inigo", "receiver")
    at_least: 10
    at_most: 40
  - name: Cubic's drops, in percent
    published: 0.67
    value: drop_percent("cubic", "receiver")
    at_least: 0.22
    at_most: 2
    note: &buffer >-
      The source gives no buffer. With this one the windows are near 100 packets or more, where Reno's law, 1.5 / W²,
      has 0.015% lost outside slow start.
  - name: Reno's drops, in percent
    published: 0.43
    value: drop_percent("reno", "receiver")
    at_least: 0.14
    at_most: 1.3
    note: *buffer
  - each: [dctcp, inigo]
    name: Drops of $each, in percent
    published: about 0.0005
    value: drop_percent("$each", "receiver")
    at_most: 0.005
