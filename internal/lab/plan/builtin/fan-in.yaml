name: fan-in
title: Replies to queries, against their deadlines
about: >-
  Five services query 5 to 40 leaves, whose replies of 2 to 18 KB are due in 20 to 45 ms and up to half as long again,
  beside background flows of 1 MB. The link stands for 1 Gbit/s with 200 µs of RTT, and the queries load it to 0.2.
  The source's 4 MB are taken as split over a rack's 41 ports. The last cases are its test on real hosts, which has
  40 replies of 100 to 500 KB due in 5 to 25 ms on 10 Gbit/s. It is scaled by 50, and its queries come more often.
source: Vamanan, Hasan and Vijaykumar, "Deadline-Aware Datacenter TCP" (2012), sections 4.2 and 4.1.3
scale: 10
duration: $length
warmup: 500ms
vars:
  length: 25s
  arriving: 24s
  leaves: 40
  rate: 100mbit
  options: k 20
  limit: 100KB
  load: 0.2
  arrivals: balanced
  draw: query
  slack: 50%
  replies:
    - {size: 2KB, deadline: 200ms}
    - {size: 6KB, deadline: 300ms}
    - {size: 10KB, deadline: 350ms}
    - {size: 14KB, deadline: 400ms}
    - {size: 18KB, deadline: 450ms}
  background: 1MB
  every: 3s
sweep:
  leaves:
    - 5
    - 10
    - 20
    - 40
    - &hosts
      label: hosts
      length: 45s
      arriving: 43s
      leaves: 40
      rate: 200mbit
      options: k 65
      limit: none
      load: 0.4
      arrivals: periodic
      draw: leaf
      slack: 400%
      replies:
        - {size: 100KB, deadline: 250ms}
        - {size: 200KB, deadline: 250ms}
        - {size: 300KB, deadline: 250ms}
        - {size: 400KB, deadline: 250ms}
        - {size: 500KB, deadline: 250ms}
      background: 10MB
      every: 4s
  setup:
    - &tcp {label: tcp, cc: reno, kind: fifo, options: ""}
    - &dctcp {label: dctcp, cc: weir_dctcp, kind: dctcp}
    - &d3 {label: d3, cc: d3, kind: d3, options: interval 8ms}
    - &d2tcp {label: d2tcp, cc: weir_d2tcp, kind: dctcp}
quick:
  vars: {length: 4500ms, arriving: 3700ms, every: 1s}
  sweep:
    setup:
      - {<<: *tcp, label: 40/tcp}
      - {<<: *dctcp, label: 40/dctcp}
      - {<<: *d3, label: 40/d3}
      - {<<: *d2tcp, label: 40/d2tcp}
      - {<<: [*dctcp, *hosts], label: hosts/dctcp, length: 9500ms, arriving: 8500ms}
      - {<<: [*d2tcp, *hosts], label: hosts/d2tcp, length: 9500ms, arriving: 8500ms}
hosts:
  - {name: leaf, count: 4, delay: 1ms} # with several leaves on each
  - {name: server, delay: 1ms}
  - {name: root, rate: $rate, delay: 1ms, qdisc: $kind $options limit $limit}
queries:
  - name: replies
    from: leaf
    to: root
    cc: $cc
    leaves: $leaves
    replies: $replies
    draw: $draw
    slack: $slack
    load: $load
    arrivals: $arrivals
    duration: $arriving
workloads:
  - {name: background, from: server, to: root, cc: $cc, sizes: $background, interval: $every, arrivals: balanced, duration: $arriving}
checks:
  - each: [dctcp, d3]
    name: Deadlines that $each misses at 40 leaves, in percent
    published: about 25
    value: missed_percent("40/$each", "replies")
    at_least: 15
    at_most: 35
    note: &few >-
      Hardly any deadline is missed, so the order of the transports is noise. A reply nearly fits Linux's initial window,
      and a loss is repaired without a timeout, which explains part of the gap. The rate of queries and the buffer are guesses.
  - name: Deadlines that D2TCP misses there
    published: under 7
    value: missed_percent("40/d2tcp", "replies")
    at_most: 7
  - name: DCTCP's misses there less D2TCP's
    published: about 18
    value: missed_percent("40/dctcp", "replies") - missed_percent("40/d2tcp", "replies")
    at_least: 5
    note: *few
  - name: TCP's misses less DCTCP's
    published: TCP misses most
    value: missed_percent("40/tcp", "replies") - missed_percent("40/dctcp", "replies")
    at_least: 0.1
    note: *few
  - name: Requests that D3 denies while it meets a later deadline, in percent
    published: 24 to 49
    value: inverted_percent("40/d3", "replies")
    at_least: 24
    at_most: 49
    note: At this load D3's requests seldom add up to the link.
  - each: [dctcp, d3, d2tcp]
    name: A background flow's throughput, $each over TCP
    published: 0.85 or more
    value: throughput_mbps("40/$each", "background") / throughput_mbps("40/tcp", "background")
    at_least: 0.85
    note: >-
      A case has only eight background flows, so runs differ by a tenth. D3 also serves deadlines first, and its
      headers and requests take more of the link than TCP's.
  - name: Deadlines that DCTCP misses in the test on real hosts, in percent
    published: 15.2
    value: missed_percent("hosts/dctcp", "replies")
    at_least: 10
    at_most: 25
  - name: D2TCP's misses there over DCTCP's
    published: 0.81
    value: missed_percent("hosts/d2tcp", "replies") / missed_percent("hosts/dctcp", "replies")
    at_most: 0.95
