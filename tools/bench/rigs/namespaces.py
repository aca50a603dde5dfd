"""Hosts in network namespaces of their own, joined by bridges. It needs root and iproute2."""

import secrets
import shutil
import subprocess
from contextlib import ExitStack


class Network(ExitStack):
    """Host n has the addresses 10.m.0.n/24 and fd0m::n/64 on the interface `lanm` of network m."""

    def __init__(self) -> None:
        super().__init__()
        self._program = shutil.which("ip") or "/usr/sbin/ip"
        self._tag = f"fcodec-{secrets.token_hex(4)}"
        self._hosts: set[int] = set()
        self._bridges: set[int] = set()

    def prefix(self, host: int) -> tuple[str, ...]:
        """The words that run a command on a host. Host 0 holds the bridges."""
        name = f"{self._tag}-{host}"
        if host not in self._hosts:
            subprocess.run([self._program, "netns", "add", name], check=True)
            self.callback(subprocess.run, [self._program, "netns", "delete", name])
            self._hosts.add(host)
            self.ip(host, "link set lo up")
            # An interface's IPv6 addresses then work at once.
            setting = "echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad"
            subprocess.run([*self.prefix(host), "sh", "-c", setting], check=True)
        return self._program, "netns", "exec", name

    def ip(self, host: int, *commands: str) -> None:
        words = [*self.prefix(host), self._program, "-batch", "-"]
        subprocess.run(words, input="\n".join(commands) + "\n", text=True, check=True)

    def plug(self, host: int, network: int = 1, number: int | None = None) -> None:
        """Give a host an interface, with `number` in its addresses, or else the host's own."""
        if network not in self._bridges:
            self._bridges.add(network)
            self.ip(0, f"link add hub{network} up type bridge mcast_snooping 0")
        port, lan, there = f"port{network}-{host}", f"lan{network}", self.prefix(host)[-1]
        self.ip(
            0,
            f"link add {port} type veth peer name {lan} netns {there}",
            f"link set {port} master hub{network} up",
        )
        # As with a real card, the hardware address stays when the interface is made again.
        self.ip(host, f"link set {lan} address 02:00:00:00:{network:02x}:{host:02x} up")
        self.readdress(host, network, number or host)

    def unplug(self, host: int, network: int = 1) -> None:
        self.ip(host, f"link delete lan{network}")

    def readdress(self, host: int, network: int, number: int) -> None:
        self.ip(
            host,
            f"address flush dev lan{network} scope global",
            f"address add 10.{network}.0.{number}/24 broadcast + dev lan{network}",
            f"address add fd0{network}::{number}/64 dev lan{network} nodad",
        )

    def lose_every(self, host: int, nth: int, port: int) -> None:
        """Drop every nth data packet that comes to a port. It needs nftables."""
        rule = f"udp dport {port} udp length > 200 numgen inc mod {nth} == 0 drop"
        chain = f"chain in {{ type filter hook input priority 0; {rule}; }}"
        table = f"table inet loss{port} {{ {chain}; }}"
        subprocess.run([*self.prefix(host), "nft", table], check=True)
