"""Runs weir under the real Mininet. `go test` starts this, in namespaces of its own."""
import glob
import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import Node
from mininet.topo import LinearTopo, SingleSwitchTopo, Topo

import harmless  # noqa: F401
from weir_mininet import WeirError, WeirSwitch, shape, stats

HERE = Path(__file__).resolve().parent


def setUpModule() -> None:
    if os.getpid() != 1 or [name for _, name in socket.if_nameindex() if name.startswith("eth")]:
        raise RuntimeError("this needs namespaces of its own: run it with `go test`")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def weirs() -> list[str]:
    """The process ids of every weir in this PID namespace."""
    found = subprocess.run(["pgrep", "--runstates", "D,R,S", "--exact", "weir"], capture_output=True, text=True)
    return found.stdout.split()


def devices() -> set[str]:
    return {name for _, name in socket.if_nameindex()}


def directories() -> list[str]:
    return glob.glob(os.path.join(tempfile.gettempdir(), "weir-*"))


def eventually(holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        if time.monotonic() > deadline:
            raise AssertionError("it never came to hold")
        time.sleep(0.01)


def least_rtt(source: Node, target: Node) -> float:
    """In milliseconds, by ping."""
    out = source.cmd(f"ping -c 5 -i 0.02 -w 30 {target.IP()}")
    return min(float(rtt) for rtt in re.findall(r"time=([\d.]+)", out))


def burst(source: Node, target: Node, count: int, tos: int = 0) -> None:
    """Sends datagrams back to back, each a frame of 1042 bytes."""
    program = f"""import socket
udp = socket.socket(type=socket.SOCK_DGRAM)
udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, {tos})
for _ in range({count}):
    udp.sendto(bytes(1000), ("{target.IP()}", 9))"""
    _, complaint, status = source.pexec([sys.executable, "-c", program])
    assert status == 0, complaint


def chain(*links: dict[str, Any]) -> Topo:
    """h1 - s1 - s2 ... - h2, with the given options on each link."""
    topo = Topo()
    nodes = [topo.addHost("h1"), *(topo.addSwitch(f"s{i}") for i in range(1, len(links))), topo.addHost("h2")]
    for left, right, options in zip(nodes, nodes[1:], links):
        topo.addLink(left, right, **options)
    return topo


class Case(unittest.TestCase):
    def setUp(self) -> None:
        before = devices()
        self.addCleanup(lambda: self.assertEqual((weirs(), directories(), devices()), ([], [], before)))

    def build(self, topo: Topo, **options: Any) -> Mininet:
        net = Mininet(topo, **{"switch": WeirSwitch, "controller": None, "autoStaticArp": True, **options})
        self.addCleanup(net.stop)
        return net

    def start(self, topo: Topo, **options: Any) -> Mininet:
        net = self.build(topo, **options)
        net.start()
        return net


class Links(Case):
    def test_three_switches(self) -> None:
        net = self.start(chain({}, {"rate": "10mbit", "delay": "5ms"},
                               {"params1": {"delay": "3ms"}, "params2": {"delay": "1ms"}}, {}))
        h1, h2, s1, s2, s3 = net.get("h1", "h2", "s1", "s2", "s3")
        self.assertEqual(len(weirs()), 3)
        self.assertGreaterEqual(least_rtt(h1, h2), 5 + 5 + 3 + 1)
        self.assertEqual([shape(s2, s3)["delay"], shape(s3, s2)["delay"]], ["3ms", "1ms"])

        server = h2.popen(["iperf3", "--server", "--one-off"])
        with server:
            eventually(lambda: ":5201" in h2.cmd("ss -ltn"))
            report = json.loads(h1.pexec(["iperf3", "--client", h2.IP(), "--time", "1", "--json"])[0])
        self.assertTrue(0 < report["end"]["sum_received"]["bits_per_second"] < 10e6, report["end"])

        shape(s1, s2, delay="30ms")
        self.assertGreaterEqual(least_rtt(h1, h2), 30 + 5 + 3 + 1)

        # The link sends one of these a second, so the whole burst meets the queue.
        eventually(lambda: stats(s1, s2)["backlog_packets"] == 0)
        shape(s1, s2, rate="8kbit", qdisc="dctcp k 10 limit 40")
        before = stats(s1, s2)
        burst(h1, h2, 100, tos=2)
        eventually(lambda: stats(s1, s2)["drops"]["limit"] - before["drops"]["limit"] >= 50)
        self.assertGreaterEqual(stats(s1, s2)["marks"], 25)
        self.assertEqual(stats(s2, s1)["marks"], 0)

        with self.assertRaisesRegex(WeirError, "s1 to s2: .*fq_codel"):
            shape(s1, s2, delay="1ms", qdisc="fq_codl")
        self.assertEqual(shape(s1, s2)["delay"], "30ms")
        with self.assertRaisesRegex(WeirError, "no weir shapes h1 to s1"):
            shape(h1, s1, rate="1mbit")
        with self.assertRaisesRegex(WeirError, "0 links"):
            stats(s1, s3)

    def test_a_script_for_tclink(self) -> None:
        net = self.start(chain({"bw": 10, "delay": "5ms", "loss": 1, "max_queue_size": 100, "use_htb": True},
                               {"bw": 20, "enable_ecn": True}), link=TCLink)
        h1, h2, s1 = net.get("h1", "h2", "s1")
        for settings in shape(h1, s1), shape(s1, h1):
            self.assertEqual([settings[key] for key in ("rate", "overhead", "delay", "loss")],
                             ["10mbit", 0, "5ms", "1%"])
            self.assertEqual(settings["qdisc"]["limit"], "100p")
        self.assertEqual([shape(s1, h2)["qdisc"][key] for key in ("kind", "ecn")], ["red", True])
        self.assertNotIn("htb", h1.cmd("tc qdisc show"))  # or it would be shaped twice
        self.assertGreaterEqual(least_rtt(h1, h2), 5 + 5)

        h1.intf().config(bw=0.008, max_queue_size=10)
        self.assertEqual([shape(h1, s1)[key] for key in ("rate", "loss")], ["8kbit", "0%"])
        burst(h1, h2, 50)
        eventually(lambda: stats(h1, s1)["drops"]["limit"] >= 30)

    def test_a_link_and_a_switch_come_back(self) -> None:
        net = self.start(chain({"delay": "2ms"}, {}))
        h1, h2, s1 = net.get("h1", "h2", "s1")
        net.configLinkStatus("h1", "s1", "down")
        eventually(lambda: stats(s1, h1)["down"])
        net.configLinkStatus("h1", "s1", "up")
        self.assertGreaterEqual(least_rtt(h1, h2), 4)
        s1.stop(deleteIntfs=False)
        with self.assertRaisesRegex(WeirError, "not running"):
            stats(s1, h1)
        s1.start([])
        self.assertGreaterEqual(least_rtt(h1, h2), 4)

    def test_each_switch_has_its_api_and_a_pool_to_fit(self) -> None:
        topo = chain({}, {"rate": "1gbit", "delay": "150ms"}, {}, {})
        for name in "s2", "s3":
            topo.nodeInfo(name)["listen"] = "127.0.0.1:0"
        s1, s2, s3 = self.start(topo).switches
        self.assertEqual(os.stat(os.path.dirname(s1.api.removeprefix("unix:"))).st_mode & 0o777, 0o700)
        self.assertEqual([port["name"] for port in s1.stats()["ports"]], ["s1-eth1", "s1-eth2"])
        far, near = (json.load(build_opener(ProxyHandler({})).open(f"http://{s.api}/v1/config")) for s in (s2, s3))
        in_flight = 1e9 * 0.150 / (8 * 1538)
        self.assertTrue(near["frames"] < in_flight < far["frames"], (near["frames"], far["frames"]))
        self.assertFalse(near["spin"])
        self.assertNotEqual(near["seed"], far["seed"])


class Refusals(Case):
    def refuse(self, words: str, topo: Topo, **options: Any) -> None:
        net = self.build(topo, **options)
        with self.assertRaisesRegex(WeirError, words):
            net.start()
        self.assertEqual((weirs(), directories()), ([], []))

    def test_a_loop(self) -> None:
        topo = LinearTopo(4)
        topo.addLink("s2", "s4")
        self.refuse("s2 - s3 - s4 - s2 form a loop", topo)

    def test_two_links_between_two_switches(self) -> None:
        topo = LinearTopo(2)
        topo.addLink("s1", "s2")
        self.refuse("s1 - s2 - s1 form a loop", topo)

    def test_one_port(self) -> None:
        self.refuse("s1: .* two links or more, and this has 1", SingleSwitchTopo(1))

    def test_a_missing_binary(self) -> None:
        topo = chain({}, {})
        topo.nodeInfo("s1")["binary"] = "/no/weir"
        self.refuse("cannot find the program '/no/weir'", topo)

    def test_a_bad_discipline_on_the_last_switch(self) -> None:
        self.refuse("^s2 to h2: qdisc.*fq_codel", chain({"delay": "1ms"}, {}, {"qdisc": "fq_codl"}))

    def test_a_misspelt_option_from_a_host(self) -> None:
        self.refuse("^h1 to s1: .*dealy", chain({"params1": {"dealy": "1ms"}}, {}))

    def test_an_option_of_tc(self) -> None:
        self.refuse("use_tbf", chain({"bw": 1, "use_tbf": True}, {}))

    def test_options_that_contradict(self) -> None:
        self.refuse("max_queue_size contradicts qdisc", chain({"max_queue_size": 5, "qdisc": "codel"}, {}))

    def test_an_address_in_use(self) -> None:
        topo = chain({}, {}, {})
        for name in topo.switches():
            topo.nodeInfo(name)["listen"] = "127.0.0.1:7400"
        self.refuse("s2 did not start: .* in use", topo)


class Scripts(Case):
    SCRIPT = """import sys, harmless
from mininet.net import Mininet
from mininet.topo import LinearTopo
from weir_mininet import WeirSwitch
Mininet(LinearTopo(2, lopts={"delay": "1ms"}), switch=WeirSwitch, controller=None).start()
print("started", flush=True)
sys.stdin.read()
raise RuntimeError"""

    def script(self) -> "subprocess.Popen[str]":
        script = subprocess.Popen([sys.executable, "-c", self.SCRIPT], cwd=HERE, text=True,
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert script.stdout
        self.assertEqual(script.stdout.readline(), "started\n")
        self.assertEqual(len(weirs()), 4)
        return script

    def test_one_that_fails_leaves_nothing(self) -> None:
        self.assertIn("RuntimeError", self.script().communicate()[0])

    def test_weir_ends_with_one_that_is_killed(self) -> None:
        before = devices()
        with self.script() as script:
            script.send_signal(signal.SIGKILL)
        eventually(lambda: not weirs())
        for name in devices() - before:
            subprocess.run(["ip", "link", "del", name], capture_output=True)
        subprocess.run(["rm", "-r", *directories()], check=True)

    def test_weir_outlives_the_thread_that_started_it(self) -> None:
        net = self.build(chain({}, {}))
        thread = threading.Thread(target=net.start)
        thread.start()
        thread.join()
        self.assertGreater(least_rtt(net["h1"], net["h2"]), 0)

    def test_mn(self) -> None:
        commands = ["pingall", 'weir s1 s2 delay=20ms qdisc="dctcp k 7"', "weir s1 s2 rate=fast", "weir s1 s9",
                    "h1 ping -c 1 h4", "weir"]
        out = subprocess.run(
            ["mn", "--custom", f"{HERE}/testdata/harmless.py,{HERE}/custom.py", "--switch", "weir",
             "--controller", "none", "--topo", "tree,2", "--link", "default,rate=50mbit,delay=1ms"],
            input="\n".join(commands) + "\n", text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout
        for words in ("(12/12 received)", "s1 to s2: rate 50mbit, delay 20ms, loss 0%, qdisc dctcp k 7",
                      '*** s1 to s2: rate: "fast"', "no node 's9'", "h4 to s3: rate 50mbit, delay 1ms", "completed in"):
            self.assertIn(words, out)
        self.assertGreaterEqual(float(re.findall(r"time=([\d.]+)", out)[0]), 7 * 1 + 20, out)


if __name__ == "__main__":
    unittest.main()
