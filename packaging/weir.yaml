# What weir.service runs. Check it with `weir check`, and apply it with `systemctl reload weir`.
# Every key is in docs/reference/configuration.md.

listen: 127.0.0.1:7373 # any other host needs WEIR_TOKEN, in /etc/weir/environment
buffer: {size: 4MiB, policy: dynamic, alpha: 1}

# weir takes every frame that arrives on these: do not name the interface that you log in through.
# Rate, delay and discipline act on what leaves a port.
ports:
  - name: eth1
    rate: 100mbit
    delay: 5ms
    qdisc: fifo limit 1000
  - name: eth2
    rate: 100mbit
    delay: 5ms
    qdisc: fq_codel # `weir qdiscs` lists the others
