name: buffer-sharing
title: A dynamic buffer keeps room for a burst
about: >-
  One to three ports are offered twice their rate in a buffer of 1 MiB with alpha 1. Then a burst of 51 packets comes
  to another port.
source: Choudhury and Hahne, "Dynamic Queue Length Thresholds" (1998); the figures are derived from its rule
duration: 20s
warmup: 5s
parallel: 2
vars: {burst_at: 15s}
quick: {duration: 8s, warmup: 3s, vars: {burst_at: 6s}}
sweep:
  policy: [dynamic, shared]
  congested: [1, 2, 3]
switches: [{buffer: {size: 1MiB, policy: $policy, alpha: 1}, frames: 4096}]
hosts:
  - {name: sender}
  - {name: busy, count: $congested, rate: 10mbit, qdisc: fifo limit none}
  - {name: quiet, rate: 10mbit, qdisc: fifo limit none}
udp:
  - {name: load, from: sender, to: busy, rate: 20mbit}
  - {name: burst, from: sender, to: quiet, rate: 200mbit, start: $burst_at, duration: 3ms}
checks:
  - each: [1, 2, 3]
    name: A port's queue over αB / (1 + nα), with $each congested
    published: 1 (derived)
    value: queue_mean_bytes("dynamic/$each", "busy1") / (1048576 / (1 + $each))
    at_least: 0.98
    at_most: 1.02
  - each: [1, 2, 3]
    name: The share of the burst delivered by dynamic, with $each congested
    published: finds room
    value: delivered("dynamic/$each", "burst")
    at_least: 1
  - each: [1, 2, 3]
    name: The share of the burst delivered by shared, with $each congested
    published: is denied it
    value: delivered("shared/$each", "burst")
    at_most: 0.5
