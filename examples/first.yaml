duration: 10s
warmup: 3s
sweep: {cc: [cubic, weir_dctcp, weir_inigo]}
hosts:
  - {name: a, delay: 2ms}
  - {name: b, delay: 2ms, rate: 100mbit, qdisc: dctcp k 20 limit 400}
flows:
  - {from: a, to: b, count: 2, cc: $cc}
checks:
  - {value: 'queue_mean("weir_dctcp", "b") / queue_mean("cubic", "b")', at_most: 0.1}
