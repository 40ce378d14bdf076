name: rtt-fairness
title: Fairness among flows of different RTTs
about: >-
  Five Reno and five LEDBAT flows share 4 Mbit/s, one of each with an RTT of 2, 4, 6, 8 and 10 ms. The AQMs are set as
  in reprioritization.
source: Gong, "The Quest for Low-Latency at Both Network Edges" (2016), section 3.2.3
duration: 60s
warmup: 10s
sample: 10ms
parallel: 3
quick: {duration: 30s, warmup: 5s}
sweep:
  queue:
    - {label: sfq, qdisc: sfq limit 40}
    - {label: codel, qdisc: codel limit 400}
    - {label: red, qdisc: red limit 400p min 5p max 15p probability 0.1 weight 0.002 avpkt 1500 gentle}
switches: [{frames: 4096}]
hosts:
  - {name: sender, count: 5}
  - {name: receiver, rate: 4mbit, qdisc: $qdisc}
changes:
  - {at: 0, port: sender1, delay: 2ms}
  - {at: 0, port: sender2, delay: 4ms}
  - {at: 0, port: sender3, delay: 6ms}
  - {at: 0, port: sender4, delay: 8ms}
  - {at: 0, port: sender5, delay: 10ms}
flows:
  - {name: reno, from: sender, to: receiver, cc: reno}
  - {name: ledbat, from: sender, to: receiver, cc: weir_ledbat}
checks:
  - name: Jain's index within a protocol under SFQ
    published: 0.99
    value: (jain("sfq", "reno") + jain("sfq", "ledbat")) / 2
    at_least: 0.95
  - name: Jain's index within a protocol under CoDel
    published: 0.81
    value: (jain("codel", "reno") + jain("codel", "ledbat")) / 2
    at_least: 0.71
    at_most: 0.91
    note: &queue >-
      A packet takes 3 ms on this link, so even a short queue is most of every RTT and the flows' RTTs hardly differ.
      The source takes propagation to be most of it. Ten times the delays close only part of the gap.
  - name: Jain's index within a protocol under RED
    published: 0.78
    value: (jain("red", "reno") + jain("red", "ledbat")) / 2
    at_least: 0.68
    at_most: 0.88
    note: *queue
