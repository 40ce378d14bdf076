"""Three switches in a row, whose middle link changes its discipline under a TCP flow."""
import time

from mininet.net import Mininet

from weir_mininet import WeirSwitch, shape, stats

net = Mininet(switch=WeirSwitch, controller=None)
h1, h2 = net.addHost("h1"), net.addHost("h2")
s1, s2, s3 = net.addSwitch("s1"), net.addSwitch("s2"), net.addSwitch("s3")
net.addLink(h1, s1)
net.addLink(s1, s2, rate="10mbit", delay="5ms", qdisc="fifo limit 100")
net.addLink(s2, s3, params1={"delay": "2ms"}, params2={"delay": "1ms"})
net.addLink(s3, h2)
try:
    net.start()
    h2.cmd("iperf -s &")
    h1.cmd(f"sleep 0.5; iperf -c {h2.IP()} -t 10 -Z cubic &")
    for qdisc in "fifo limit 100", "codel":
        shape(s1, s2, qdisc=qdisc)
        time.sleep(3)
        print(f"{qdisc}: {stats(s1, s2)['backlog_packets']} packets wait")
finally:
    net.stop()
