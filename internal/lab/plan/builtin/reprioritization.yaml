name: reprioritization
title: An AQM takes away low priority
about: >-
  Five Reno flows and five low-priority flows share 4 Mbit/s with 50 ms of RTT. The source does not list its AQMs'
  settings; these are ns-2's defaults as recalled. FQ-CoDel and prio are added, and only prio heeds the background
  flows' DSCP.
source: Gong, "The Quest for Low-Latency at Both Network Edges" (2016), sections 3.2 and 4.4
duration: 60s
warmup: 10s
sample: 10ms
parallel: 12
quick: {duration: 32s, warmup: 8s, parallel: 24}
sweep:
  low:
    - {label: ledbat, cc: weir_ledbat}
    - {label: lp, cc: weir_lp}
    - {label: nice, cc: weir_nice}
  queue:
    - {label: fifo, qdisc: fifo limit 400}
    - {label: red, qdisc: red limit 400p min 5p max 15p probability 0.1 weight 0.002 avpkt 1500 gentle}
    - {label: choke, qdisc: choke limit 400 min 5 max 15 probability 0.1 weight 0.002 avpkt 1500 gentle}
    - {label: sfq, qdisc: sfq limit 40}
    - {label: drr, qdisc: drr limit 25000B}
    - {label: codel, qdisc: codel limit 400}
    - {label: fq_codel, qdisc: fq_codel limit 400}
    - {label: prio, qdisc: prio band1 (fifo limit 400) band2 (fifo limit 400)}
switches: [{frames: 4096}]
hosts:
  - {name: sender, delay: 25ms}
  - {name: receiver, rate: 4mbit, delay: 25ms, qdisc: $qdisc}
flows:
  - {name: reno, count: 5, from: sender, to: receiver, cc: reno}
  - {name: low, count: 5, from: sender, to: receiver, cc: $cc, dscp: 8}
checks:
  - name: Reno's share against LEDBAT under tail drop
    published: 95 to 99%
    value: share("ledbat/fifo", "reno")
    at_least: 0.95
  - each: [red, choke, sfq, drr, codel]
    name: The queue under tail drop over that under $each
    published: 14 to 77
    value: queue_mean("ledbat/fifo", "receiver") / queue_mean("ledbat/$each", "receiver")
    at_least: 14
    at_most: 77
    note: The source gives no settings. SFQ drops only at its limit, so its queue stays near the 40 packets guessed here.
  - each: [red, choke, sfq, drr, codel]
    name: Reno's share against LEDBAT under $each
    published: little over half
    value: share("ledbat/$each", "reno")
    at_least: 0.5
    at_most: 0.7
    note: A fair queue gives busy flows equal turns, so the share is one half, and may fall just either side of it.
  - name: Reno's share against LEDBAT under explicit priority
    published: the proposed cure
    value: share("ledbat/prio", "reno")
    at_least: 0.95
