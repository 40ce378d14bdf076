ports:
  - name: eth1 # to the host
  - name: eth2 # to the other machine
    rate: 100mbit
    delay: 5ms
    qdisc: fq_codel
