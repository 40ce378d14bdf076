name: random-loss
title: Reno under random loss
about: One Reno flow with 30 ms of RTT should get 1.22 × MSS / (RTT × √p). The checks allow a quarter either way.
source: Yin, "TCP Rapid" (2017), table 8.2
duration: 120s
warmup: 15s
sample: 10ms
parallel: 3
quick: {duration: 40s, warmup: 10s}
sweep:
  loss: [0.01%, 0.1%, 1%]
switches: [{frames: 8192}]
hosts:
  - {name: sender, delay: 15ms}
  - {name: receiver, rate: 200mbit, delay: 15ms, loss: $loss}
flows:
  - {from: sender, to: receiver, cc: reno}
checks:
  - {name: "Goodput at 0.01%, in Mbit/s", published: 47, value: 'goodput_mbps("0.01%", "tcp")', at_least: 35.25, at_most: 58.75}
  - {name: "Goodput at 0.1%, in Mbit/s", published: 15, value: 'goodput_mbps("0.1%", "tcp")', at_least: 11.25, at_most: 18.75}
  - {name: "Goodput at 1%, in Mbit/s", published: 4.7, value: 'goodput_mbps("1%", "tcp")', at_least: 3.525, at_most: 5.875}
