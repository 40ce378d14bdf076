# Every key of the experiment format.
name: every-key
title: Two switches <in series>
about: A sample of the format.
source: none
seed: 3
repeat: 2
parallel: 2
scale: 10
duration: 3s
warmup: 500ms
sample: 2ms
vars: {trunk: 20mbit, shape: {kind: fq_codel, ecn: false}}
quick: {repeat: 1, vars: {trunk: 10mbit}}
sweep:
  tcp: [reno, {label: marked, tcp: weir_dctcp}]
switches:
  - {name: left, buffer: {size: 1MiB, policy: static, alpha: 1}, frames: 2048}
  - {name: right, frames: 2048}
hosts:
  - {name: near, count: 2, delay: 1ms, jitter: 100us, distribution: normal, reorder: false, tcp_window: 4, tcp_timeout: 100ms}
  - {name: far, switch: right, schedule: 40mbit for 1s, overhead: 24, loss: 0%}
links:
  - {from: left, to: right, rate: $trunk, qdisc: $shape, back: {delay: 4ms}}
flows:
  - {name: long, from: near, to: far, cc: $tcp, start: 100ms, duration: 2s, stagger: 200ms, shorten: 400ms, dscp: 10, ecn: true}
  - {name: short, from: near1, to: far, size: 100KB}
  - {name: due, from: near1, to: far, cc: d3, size: [5KB, 6KB], deadline: 2s, quench: true, line_rate: 1mbit, timeout: 50ms}
udp:
  - {from: near2, to: far, rate: 400kbit, payload: 500, duration: 2s}
probes:
  - {from: near1, to: far, interval: 20ms}
workloads:
  - {name: mix, from: near, to: far, cc: pfabric, window: 2, sizes_file: sizes.txt, packet: 1000, cap: 10KB, load: 0.02, duration: 2s, classes: {one: {up_to: 1000}}}
  - {name: steady, from: near, to: far, cc: weir_d2tcp, sizes: 2KB, deadline: 2s, slack: 10%, interval: 250ms, arrivals: periodic, start: 500ms, duration: 1s}
queries:
  - {from: near, to: far, cc: $tcp, leaves: 3, draw: leaf, interval: 200ms, duration: 2s, replies: [{size: 1KB, deadline: 1s}, {size: 2KB}]}
changes:
  - {at: 1s, port: left-right, rate: 5mbit}
checks:
  - {each: [reno, marked], name: $each is no faster than light, published: physics, value: 'rtt_min_ms("$each", "probe")', at_least: 4.5, at_most: 1000, note: none}
