name: deadlines
title: Four flows whose deadlines equal shares miss
about: >-
  Four flows of 150, 220, 350 and 500 MB are due in 1, 1.5, 2.5 and 4 s, before scaling. The source does not give its
  usable rate. At the 4 Gbit/s taken here, equal shares miss the first two deadlines, and all four can be met.
  D3 serves flows in the order in which they come, so its flows start five round trips apart, and one case starts the far deadlines first.
  The quick form divides sizes and deadlines by 16 more.
source: Vamanan, Hasan and Vijaykumar, "Deadline-Aware Datacenter TCP" (2012), section 4.1.2
scale: 40
duration: 106s
vars:
  rate: 106.25mbit # 100 Mbit/s of TCP's payload
  sizes: [150000000, 220000000, 350000000, 500000000]
  deadlines: [40s, 60s, 100s, 160s]
  far_sizes: [500000000, 350000000, 220000000, 150000000]
  far_deadlines: [160s, 100s, 60s, 40s]
  apart: 0
  near_first: 4
  far_first: 0
quick:
  duration: 7s
  vars:
    sizes: [9375000, 13750000, 21875000, 31250000]
    deadlines: [2500ms, 3750ms, 6250ms, 10s]
    far_sizes: [31250000, 21875000, 13750000, 9375000]
    far_deadlines: [10s, 6250ms, 3750ms, 2500ms]
sweep:
  setup:
    - {label: dctcp, cc: weir_dctcp, qdisc: dctcp k 65}
    - {label: fq_codel, cc: cubic, qdisc: fq_codel}
    - {label: d2tcp, cc: weir_d2tcp, qdisc: dctcp k 65}
    - {label: d3, cc: d3, qdisc: d3 interval 32ms, apart: 20ms}
    - {label: d3-reversed, cc: d3, qdisc: d3 interval 32ms, apart: 20ms, near_first: 0, far_first: 4}
hosts:
  - {name: sender, count: 4, delay: 2ms}
  - {name: root, rate: $rate, delay: 2ms, qdisc: $qdisc}
flows:
  - {name: flow, from: sender, to: root, cc: $cc, count: $near_first, size: $sizes, deadline: $deadlines, stagger: $apart}
  - {name: reversed, from: sender, to: root, cc: $cc, count: $far_first, size: $far_sizes, deadline: $far_deadlines, stagger: $apart}
checks:
  - each: [dctcp, fq_codel]
    name: Deadlines that the equal shares of $each miss
    published: the two near ones
    value: missed("$each", "flow")
    at_least: 2
    at_most: 2
  - name: Deadlines missed, DCTCP's less D2TCP's
    published: fewer with D2TCP
    value: missed("dctcp", "flow") - missed("d2tcp", "flow")
    at_least: 1
    note: &alike >-
      At the rate taken here the four flows need nearly the same, so D2TCP tells them apart only a little.
      A fluid model of its law shortens the first two by 5 and 7%, and ends the second so near its deadline that runs fall on either side.
  - each: [1, 2]
    name: Flow $each's completion time, D2TCP over DCTCP
    published: much shorter
    value: completion_s("d2tcp", "flow.$each") / completion_s("dctcp", "flow.$each")
    at_most: 0.9
    note: *alike
  - each: [3, 4]
    name: Flow $each's completion time, D2TCP over DCTCP
    published: about the same
    value: completion_s("d2tcp", "flow.$each") / completion_s("dctcp", "flow.$each")
    at_least: 0.85
    at_most: 1.15
  - name: Deadlines that D3 misses
    published: none (derived)
    value: missed("d3", "flow")
    at_most: 0
  - name: D3's mean queue, in packets
    published: nearly empty
    value: queue_mean("d3", "root")
    at_most: 5
  - name: Deadlines that D3 misses if the far ones come first
    published: some (derived)
    value: missed("d3-reversed", "reversed")
    at_least: 1
