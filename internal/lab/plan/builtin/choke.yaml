name: choke
title: CHOKe holds back an unresponsive flow
about: 32 Reno flows and 2 Mbit/s of UDP share 1 Mbit/s, with min 100, max 200 and a limit of 300 packets.
source: >-
  Pan, Prabhakar and Psounis, "CHOKe" (2000), from recall; the bound is from Tang, Wang and Low, "Understanding CHOKe"
duration: 100s
warmup: 30s
sample: 10ms
parallel: 2
quick: {duration: 40s, warmup: 20s}
sweep:
  kind: [red, choke]
switches: [{frames: 4096}]
hosts:
  - {name: sender, delay: 1ms}
  - {name: receiver, rate: 1mbit, delay: 1ms, qdisc: $kind limit 300p min 100p max 200p avpkt 1500}
flows:
  - {count: 32, from: sender, to: receiver, cc: reno}
udp:
  - {from: sender, to: receiver, rate: 2mbit}
checks:
  # 1538 bytes on the wire carry 1472 of payload.
  - name: UDP's share of the link under RED
    published: over 90% (recalled)
    value: goodput_mbps("red", "udp") * 1538 / 1472
    at_least: 0.9
  - name: UDP's share of the link under CHOKe
    published: at most 26.9%
    value: goodput_mbps("choke", "udp") * 1538 / 1472
    at_most: 0.269
