duration: 20s
sweep:
  setup:
    - {label: pfabric, cc: pfabric, qdisc: pfabric}
    - {label: d3, cc: d3, qdisc: d3}
    - {label: d2tcp, cc: weir_d2tcp, qdisc: dctcp k 20}
hosts:
  - {name: leaf, count: 4, delay: 1ms}
  - {name: root, delay: 1ms, rate: 100mbit, qdisc: $qdisc}
workloads:
  - {name: mix, from: leaf, to: root, cc: $cc, sizes: web-search, cap: 2MB, load: 0.4, duration: 18s}
queries:
  - {from: leaf, to: root, cc: $cc, leaves: 20, replies: [{size: 10KB, deadline: 50ms}], interval: 200ms, duration: 18s}
