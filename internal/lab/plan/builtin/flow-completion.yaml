name: flow-completion
title: Short flows under pFabric, DCTCP and FQ-CoDel
about: >-
  Eight senders start flows to one receiver at random, at a load of 0.6, and every transport meets the same arrivals.
  The link stands for 10 Gbit/s with 12 µs of RTT. Sizes are capped at 1,000 packets, so that a run sees enough flows.
  As in the source, TCP gets pFabric's initial window and timeout, which the kernel rounds up to its tick. The source
  gives no K, so DCTCP has its own paper's 65 for that rate, and one case has 15.
source: Gong, "The Quest for Low-Latency at Both Network Edges" (2016), chapter 6
scale: 100
duration: 43s
vars: {arriving: 40s}
quick:
  duration: 7500ms
  vars: {arriving: 6500ms}
  sweep:
    sizes: [data-mining]
    setup:
      - &pfabric {label: pfabric, cc: pfabric, qdisc: pfabric limit 24}
      - &fq_codel {label: fq_codel, cc: reno, qdisc: fq_codel limit 100 target 500us interval 10ms}
      - &dctcp100 {label: dctcp-100, cc: weir_dctcp, qdisc: dctcp k 65 limit 100}
      - &dctcp1000 {label: dctcp-1000, cc: weir_dctcp, qdisc: dctcp k 65 limit 1000}
      - &fifo {label: tail-drop, cc: reno, qdisc: fifo limit 1000}
sweep:
  sizes: [data-mining, web-search]
  setup: [*pfabric, *fq_codel, *dctcp100, *dctcp1000, {label: dctcp-k15, cc: weir_dctcp, qdisc: dctcp k 15 limit 100}, *fifo]
hosts:
  - {name: sender, count: 8, delay: 600us, tcp_window: 12, tcp_timeout: 5ms}
  - {name: receiver, rate: 100mbit, delay: 600us, qdisc: $qdisc}
workloads:
  - name: mix
    from: sender
    to: receiver
    cc: $cc
    load: 0.6
    arrivals: balanced # or a short run would miss that load by a tenth
    duration: $arriving
    sizes: $sizes
    packet: 1400 # not 1460, so that a flow of one packet is one in both transports
    cap: 1400000
    window: 12
    timeout: 4500us
    classes: {single: {up_to: 1400}, short: {up_to: 100KB}, long: {over: 100KB}}
checks:
  - each: [dctcp-100, dctcp-1000]
    name: Short flows' mean completion time, $each over pFabric
    published: 2.5 to 4
    value: completion_mean_ms("data-mining/$each", "mix.short") / completion_mean_ms("data-mining/pfabric", "mix.short")
    at_least: 2.5
  - name: Their 99th percentile, dctcp-100 over pFabric
    published: 3 to 4
    value: completion_p99_ms("data-mining/dctcp-100", "mix.short") / completion_p99_ms("data-mining/pfabric", "mix.short")
    at_least: 3
    note: DCTCP's tail follows from the guessed K, and pFabric's has the machine's stalls in it.
  - name: One packet's completion time, FQ-CoDel over pFabric
    published: very close
    value: completion_mean_ms("data-mining/fq_codel", "mix.single") / completion_mean_ms("data-mining/pfabric", "mix.single")
    at_least: 0.95
    at_most: 1.5
    note: pFabric's host is a process and TCP's is the kernel, which is worth about 0.1 ms of the time.
  - name: One packet's completion time, DCTCP over FQ-CoDel
    published: well behind
    value: completion_mean_ms("data-mining/dctcp-100", "mix.single") / completion_mean_ms("data-mining/fq_codel", "mix.single")
    at_least: 2
  - name: One packet's completion time, tail drop over DCTCP
    published: the worst
    value: completion_mean_ms("data-mining/tail-drop", "mix.single") / completion_mean_ms("data-mining/dctcp-1000", "mix.single")
    at_least: 1
  - name: A flow's mean throughput, pFabric over FQ-CoDel
    published: higher
    value: throughput_mbps("data-mining/pfabric", "mix") / throughput_mbps("data-mining/fq_codel", "mix")
    at_least: 1
  - name: A flow's mean throughput, FQ-CoDel over DCTCP
    published: higher
    value: throughput_mbps("data-mining/fq_codel", "mix") / throughput_mbps("data-mining/dctcp-100", "mix")
    at_least: 1
