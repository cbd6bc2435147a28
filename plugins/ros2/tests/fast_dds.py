"""ROS 2 itself: rclpy on Fast DDS."""

import importlib
from typing import Any

import isolation
import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions


def message_type(type_name: str) -> Any:
    package, _, message = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), message)


def profile(reliable: bool, latched: bool) -> Any:
    return QoSProfile(
        depth=1000,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class FastDds:
    def __init__(self, name: str, domain: int = 0) -> None:
        isolation.require()
        context = rclpy.Context()
        rclpy.init(context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            name, context=context, enable_rosout=False, start_parameter_services=False
        )

    def writer(self, name: str, type_name: str, reliable: bool = True, latched: bool = False) -> Any:
        return self.node.create_publisher(message_type(type_name), name, profile(reliable, latched))

    def reader(self, name: str, type_name: str, latched: bool = False) -> Any:
        return self.node.create_subscription(message_type(type_name), name, print, profile(True, latched))


def take(reader: Any) -> list[tuple[Any, float]]:
    """The messages that have come, each with the system's time at which DDS received it."""
    messages = []
    while taken := reader.handle.take_message(reader.msg_type, False):
        messages.append((taken[0], taken[1]["received_timestamp"] / 1e9))
    return messages
