"""Sends 2 MB, due in half a second, to HOST PORT. It needs `weir cc load`."""
import socket
import struct
import sys

weir = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
weir.connect("\0weir-d2tcp")
_, uid, _ = struct.unpack("iII", weir.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
if uid != 0:
    sys.exit("@weir-d2tcp is not root's")

tcp = socket.socket()
tcp.setsockopt(socket.IPPROTO_TCP, getattr(socket, "TCP_CONGESTION"), b"weir_d2tcp")
tcp.connect((sys.argv[1], int(sys.argv[2])))

message = bytes(2_000_000)
socket.send_fds(weir, [b"%d 500ms" % len(message)], [tcp.fileno()])
print(weir.recv(1024).decode())
tcp.sendall(message)
