name: d3-path
title: D3 through two switches in series
about: >-
  Two flows cross a link of 30 Mbit/s and one of 90, in either order. One needs 10 Mbit/s for a deadline far off, and the
  other has none. Both stop before the run ends. The leases outlast it, so that only what is given back counts as returned.
source: Wilson et al., "Better Never than Late" (2011); the figures are derived from its rule
duration: 30s
warmup: 2s
vars: {sending: 28s}
quick: {duration: 10s, vars: {sending: 9s}}
sweep:
  setup:
    - {label: slow-first, first: 30mbit, second: 90mbit}
    - {label: slow-last, first: 90mbit, second: 30mbit}
switches: [{name: left}, {name: right}]
hosts:
  - {name: sender, count: 2, switch: left, delay: 2ms}
  - {name: receiver, switch: right, rate: $second, delay: 1ms, qdisc: d3 lease 100s interval 25ms}
links:
  - {from: left, to: right, rate: $first, delay: 1ms, qdisc: d3 lease 100s interval 25ms, back: {}}
flows:
  - {name: due, from: sender1, to: receiver, cc: d3, line_rate: 1gbit, duration: $sending, size: 11118000000, deadline: 10000s}
  - {name: other, from: sender2, to: receiver, cc: d3, line_rate: 1gbit, duration: $sending}
checks:
  - each: [slow-first, slow-last]
    name: The grant with a deadline, over its request plus half of what is left, $each
    published: 1 (derived)
    value: grant_mbps("$each", "due") / (request_mbps("$each", "due") + (30 - request_mbps("$each", "due")) / 2)
    at_least: 0.95
    at_most: 1.05
  - each: [slow-first, slow-last]
    name: The grant without one, over half of what is left, $each
    published: 1 (derived)
    value: grant_mbps("$each", "other") / ((30 - request_mbps("$each", "due")) / 2)
    at_least: 0.9
    at_most: 1.05
  - each: [slow-first, slow-last]
    name: The flow's rate on the wire over its smallest grant, $each
    published: 1 (derived)
    value: active_mbps("$each", "due") * 1478 / 1368 / grant_mbps("$each", "due")
    at_least: 0.95
    at_most: 1.03
  - each: [slow-first, slow-last]
    name: Its largest grant over its smallest, $each
    published: each hop gives its own
    value: largest_grant_mbps("$each", "due") / grant_mbps("$each", "due")
    at_least: 2
  - each: [slow-first, slow-last]
    name: N + D + A of both hops at the end, $each
    published: 0 (derived)
    value: >-
      d3_flows_end("$each", "left-right") + d3_demand_end_mbps("$each", "left-right") + d3_allocation_end_mbps("$each", "left-right") +
      d3_flows_end("$each", "receiver") + d3_demand_end_mbps("$each", "receiver") + d3_allocation_end_mbps("$each", "receiver")
    at_most: 0
