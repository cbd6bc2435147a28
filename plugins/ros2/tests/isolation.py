"""Keeps DDS off the network. Whatever starts DDS calls `require` first."""

import os
import socket
from pathlib import Path

# Runs a command in a network namespace of its own.
ISOLATED = Path(__file__).resolve().parents[3] / "tests/common/isolated"


def require() -> None:
    interfaces = [name for _, name in socket.if_nameindex()]
    if interfaces != ["lo"]:
        raise SystemExit(
            f"refusing to start DDS beside the interfaces {interfaces}; run this under {ISOLATED}"
        )
    # Fast DDS would also reach other namespaces, through shared memory.
    os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"
