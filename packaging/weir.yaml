# The configuration of weir.service. Check it with `weir check`, and apply it with `systemctl reload weir`.
# Every key is in docs/reference/configuration.md.

listen: 127.0.0.1:7373 # An address that other hosts can reach needs WEIR_TOKEN, in /etc/weir/environment
buffer: {size: 4MiB, policy: dynamic, alpha: 1}

# weir takes every frame that arrives on these interfaces, so do not name the one that you log in through.
# A port's rate, delay and discipline apply to the traffic that leaves it.
ports:
  - name: eth1
    rate: 100mbit
    delay: 5ms
    qdisc: fifo limit 1000
  - name: eth2
    rate: 100mbit
    delay: 5ms
    qdisc: fq_codel # `weir qdiscs` lists the others
